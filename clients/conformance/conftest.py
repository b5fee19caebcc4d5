"""One suite for every client, each inside its real framework.

Each app runs a posted list of steps, and answers with a list of their results:
read, id, degraded, set KEY VALUE, unset KEY, push KEY VALUE (onto the list at KEY.items), unstorable KEY, save, reload,
expires SECONDS, reset_id, delete, call METHOD ARGS, header NAME VALUE, status CODE, crash, and these:

meta                          the object {stored, replaced, created, modified, expires, persistent}
persistent BOOL               set_persistent; its outcome
touch, create                 their outcome
regenerate                    null
add KEY INTEGER               the new value
expect OBJECT                 a save that expects these values; its outcome, or "conflict" for the conflict error
lock NAME SECONDS WAIT STEPS  runs the list of steps inside the lock block; the list of their results
late KEY VALUE                null; sets the key once the response has begun, before it ends, and does not save
load FORM                     null; loads the session with a form
call_alone METHOD ARGS        the result of a call with no session
try_call METHOD ARGS          a call whose refusal is caught: [its status, its text, its Retry-After, its Location]
lost_writes                   [the client's `lost_writes`, how often its `on_lost_write` has been called]

The log has "lost" for a lost write, "upgrade" and the call's name (in snake or camel case) for a call that a 1.0
service lacks, the lock's name for a wait that runs out, and "cookie_secure" for a Secure cookie over plain HTTP.
"""

import json
import sys
from http.cookies import SimpleCookie

import pytest

from harness.process import CLIENTS, Process, wait_for
from harness.service import TOKEN

PYTHON = [sys.executable, "conformance/apps/python_apps.py"]
NODE = ["node", "node/test/scripted-app.mjs"]
COMMANDS = {
    "flask": [*PYTHON, "flask"],
    "wsgi": [*PYTHON, "wsgi"],
    "fastapi": [*PYTHON, "fastapi"],
    "express": [*NODE, "express"],
    "connect": [*NODE, "connect"],
    "plack": ["perl", "harness/plack.pl", "conformance/apps/plack.psgi"],
}


class App(Process):
    def __init__(self, framework, **env):
        self.is_lazy = framework not in ("fastapi", "express")
        super().__init__(COMMANDS[framework], CLIENTS, STARCH_TOKEN=TOKEN, **env)

    def run(self, id, *steps, headers=None, query=""):
        """The response, with `results`, the session `cookie` or None, and the `id` in that."""
        headers = {**({"Cookie": f"session={id}"} if id else {}), **(headers or {})}
        headers = {name: value for name, value in headers.items() if value is not None}
        response = self.request("POST", f"/run{query}", self.script(*steps), headers)
        response.results = json.loads(response.text) if response.status < 400 and response.status != 303 else None
        cookies = [line for line in response.headers.get_all("Set-Cookie", []) if line.startswith("session=")]
        assert len(cookies) <= 1
        response.cookie = SimpleCookie(cookies[0])["session"] if cookies else None
        response.id = response.cookie.value if cookies else None
        return response

    def script(self, *steps):
        return json.dumps([[step] if isinstance(step, str) else step for step in steps])

    def lost_writes(self):
        """How many writes the client has counted as lost. Its callback must have been told of each."""
        counted, told = self.run(None, "lost_writes").results[0]
        assert counted == told
        return counted

    def fails(self, status, cause, id, *steps, **request):
        """Checks the status, and that the response's `log` comes to name the cause but never the id or the token."""
        start = len(self.log)
        response = self.run(id, *steps, **request)
        assert response.status == status, response.text
        wait_for(lambda: cause in self.log[start:], f"{cause!r} in the log")
        assert not any(secret in self.log + response.text for secret in (id or TOKEN, TOKEN))
        response.log = self.log[start:]
        return response


@pytest.fixture(scope="session", params=COMMANDS)
def framework(request):
    return request.param


@pytest.fixture(scope="session")
def shared_app(framework, shared_relay):
    with App(framework, STARCH_URL=shared_relay.url) as running:
        yield running


@pytest.fixture
def app(shared_app, relay):
    """An app that reaches the service through the relay."""
    return shared_app


@pytest.fixture(scope="session")
def shared_renewing_app(framework, shared_relay):
    with App(framework, STARCH_URL=shared_relay.url, RENEW="1") as running:
        yield running


@pytest.fixture
def renewing_app(shared_renewing_app, relay):
    """The same, with `renew`."""
    return shared_renewing_app


@pytest.fixture
def start_app(framework):
    """Starts an app with its own STARCH_URL, RENEW, COOKIE_ONLY, LAZY or TIMEOUT. Use it in a `with`."""
    return lambda **env: App(framework, **env)


@pytest.fixture(scope="session")
def start_shared_app(framework):
    """The same, for a fixture that outlasts a test."""
    return lambda **env: App(framework, **env)
