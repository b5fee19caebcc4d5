"""Has gunicorn say where it listens."""

import sys


def when_ready(server):
    print(f"listening on {server.LISTENERS[0]}", file=sys.stderr, flush=True)
