"""What the blocking and the async transport share: the service's address, a request's bytes, and the pool's rules."""

import os
import re
import select
import ssl
import time
from urllib.parse import quote, urlsplit

from .._errors import UnavailableError
from .._transport import Request

MAX_CONNECTIONS = 100
_DEFAULT_URL = "http://127.0.0.1:5000"
# Idle connections are dropped before the service, or a proxy that waits 5 seconds, would close one under a request.
_IDLE_SECONDS = 4.0
_LONGEST_TIMEOUT = 2e6


class Endpoint:
    """Where the service is and how to speak to it."""

    def __init__(self, url: str | None, token: str | None, timeout: float) -> None:
        self.url = url or os.environ.get("STARCH_URL") or _DEFAULT_URL
        self.path = self.url.removeprefix("unix:") if self.url.startswith("unix:") else None
        self.is_embedded = self.url.startswith("embedded:")
        parts = urlsplit("http://localhost" if self.path or self.is_embedded else self.url)
        if parts.scheme not in ("http", "https") or not parts.hostname or "@" in parts.netloc or parts.port == 0:
            raise ValueError("url must be http://HOST:PORT, https://HOST:PORT, unix:PATH or embedded:PATH")
        if not timeout > 0:
            raise ValueError("timeout must be a number of seconds above 0")
        self.timeout = min(timeout, _LONGEST_TIMEOUT)
        self.tls = _tls_context() if parts.scheme == "https" else None
        self.host, self.port = parts.hostname, parts.port or (443 if self.tls else 80)
        self._prefix = quote(parts.path.rstrip("/"), safe="/%:@!$&'()*+,;=")
        self._headers = f"Host: {parts.netloc}\r\nContent-Type: application/json\r\n"
        if token := token or os.environ.get("STARCH_TOKEN"):
            if not re.fullmatch(r"[!-~]+( +[!-~]+)*", token):
                raise ValueError("token must be printable ASCII, with no line break")
            self._headers += f"Authorization: Bearer {token}\r\n"

    def encode(self, request: Request) -> bytes:
        """A request's head and body, to go in one write."""
        head = f"POST {self._prefix}{request.route} HTTP/1.1\r\n{self._headers}"
        for name, value in request.headers.items():
            head += f"{name}: {value}\r\n"
        return f"{head}Content-Length: {len(request.body)}\r\n\r\n".encode() + request.body

    def explain(self, route: str, error: OSError) -> UnavailableError:
        """A network failure as an error that names the service."""
        cause = error.strerror or str(error) or type(error).__name__
        what = f"timed out after {self.timeout} s" if isinstance(error, TimeoutError) else f"failed: {cause}"
        return UnavailableError(f"the Starch service at {self.url} is unavailable: {route} {what}")


def may_repeat(route: str, error: OSError) -> bool:
    """Whether a request whose connection failed after it was made goes again, on a new one."""
    return route == "/begin" and not isinstance(error, TimeoutError)


def is_stale(idle_since: float) -> bool:
    """Whether a connection has been idle for too long."""
    return time.monotonic() - idle_since > _IDLE_SECONDS


def is_readable(descriptor: int) -> bool:
    """An idle connection is readable once the service has closed it."""
    if not hasattr(select, "poll"):  # Windows and eventlet
        return bool(select.select([descriptor], [], [], 0)[0])
    poll = select.poll()
    poll.register(descriptor, select.POLLIN)
    return bool(poll.poll(0))


def _tls_context() -> ssl.SSLContext:
    """Trusts the system's authorities, and certifi's for a Python that cannot find those."""
    import certifi  # It is slow to import, and most apps do without TLS.

    context = ssl.create_default_context()
    context.load_verify_locations(certifi.where())
    return context
