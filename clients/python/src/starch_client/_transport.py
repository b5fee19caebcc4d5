"""Requests to the service over pooled connections, blocking and async."""

import asyncio
import contextlib
import os
import re
import ssl
from collections.abc import AsyncIterator, Iterator
from typing import Any
from urllib.parse import urlsplit

import httpcore

from ._errors import StarchError, UnavailableError
from ._state import Reply
from ._values import loads

_DEFAULT_URL = "http://127.0.0.1:5000"
# Idle connections are dropped long before the service would close one under a request.
_IDLE_SECONDS = 5.0
_BROKEN = (httpcore.ReadError, httpcore.WriteError, httpcore.RemoteProtocolError)
_REPLY_FIELDS: dict[str, dict[str, type]] = {
    "/begin": {"id": str, "data": dict},
    "/import": {"id": str, "data": dict, "meta": dict},
    "/finish": {"id": str, "headers": list, "outcome": str},
    "/call": {"id": str, "headers": list, "result": object},
}


class Endpoint:
    """Where the service is and how to speak to it."""

    def __init__(self, url: str | None, token: str | None, timeout: float) -> None:
        self._url = url or os.environ.get("STARCH_URL") or _DEFAULT_URL
        self._socket = self._url.removeprefix("unix:") if self._url.startswith("unix:") else None
        self._base = "http://localhost" if self._socket else self._url.rstrip("/")
        parts = urlsplit(self._base)
        if parts.scheme not in ("http", "https") or not parts.hostname or "@" in parts.netloc or parts.port == 0:
            raise ValueError("url must be http://HOST:PORT, https://HOST:PORT or unix:PATH")
        if not timeout > 0:
            raise ValueError("timeout must be a number of seconds above 0")
        self._timeout = timeout
        # Left to the pool, the certificates would be read for each connection, which stalls an event loop.
        self._tls = httpcore.default_ssl_context() if parts.scheme == "https" else None
        self._headers = [("Content-Type", "application/json")]
        if token := token or os.environ.get("STARCH_TOKEN"):
            if not re.fullmatch(r"[!-~]+( +[!-~]+)*", token):
                raise ValueError("token must be printable ASCII, with no line break")
            self._headers.append(("Authorization", f"Bearer {token}"))

    def pool_options(self) -> dict[str, Any]:
        """The arguments of a connection pool."""
        return {
            "uds": self._socket,
            "ssl_context": self._tls,
            "max_connections": 100,
            "keepalive_expiry": _IDLE_SECONDS,
        }

    def request(self, route: str, body: str) -> dict[str, Any]:
        """The arguments of a pool's `request`."""
        return {
            "method": "POST",
            "url": self._base + route,
            "headers": self._headers,
            "content": body.encode(),
            "extensions": {"timeout": dict.fromkeys(("pool", "connect", "write", "read"), self._timeout)},
        }

    @contextlib.contextmanager
    def explaining(self, route: str) -> Iterator[None]:
        """Turns a network failure into an error that names the service."""
        unavailable = f"the Starch service at {self._url} is unavailable: {route}"
        try:
            yield
        except httpcore.TimeoutException as error:
            raise UnavailableError(f"{unavailable} timed out after {self._timeout} s") from error
        except (httpcore.NetworkError, httpcore.ProtocolError, ssl.SSLError) as error:
            raise UnavailableError(f"{unavailable} failed: {str(error) or type(error).__name__}") from error

    def reply(self, route: str, response: httpcore.Response) -> Reply:
        """Decodes a response, or raises what it reports."""
        answered = f"the Starch service at {self._url} answered {route} with"
        if response.status != 200:
            kind = UnavailableError if response.status in (502, 503, 504) else StarchError
            cause = " ".join(response.content[:500].decode(errors="replace").split())
            raise kind(f"{answered} {response.status}: {cause}", response.status)
        with contextlib.suppress(ValueError):
            reply = loads(response.content)
            fields = _REPLY_FIELDS[route].items()
            if isinstance(reply, dict) and all(key in reply and isinstance(reply[key], kind) for key, kind in fields):
                return reply
        raise StarchError(f"{answered} something that is not a Starch reply", response.status)


class Transport:
    """Blocking requests. Threads share the pool; a forked process makes its own."""

    def __init__(self, endpoint: Endpoint) -> None:
        self._endpoint = endpoint
        self._pid = os.getpid()
        self._pool = httpcore.ConnectionPool(**endpoint.pool_options())

    def post(self, route: str, body: str) -> Reply:
        """Sends one request. Only /begin is ever sent again: any other might apply twice."""
        if self._pid != os.getpid():
            self._pool = httpcore.ConnectionPool(**self._endpoint.pool_options())
            self._pid = os.getpid()
        request = self._endpoint.request(route, body)
        with self._endpoint.explaining(route):
            try:
                response = self._pool.request(**request)
            except _BROKEN:
                if route != "/begin":
                    raise
                response = self._pool.request(**request)
        return self._endpoint.reply(route, response)

    def close(self) -> None:
        """Closes the pooled connections."""
        self._pool.close()


class AsyncTransport:
    """Async requests. A connection belongs to its event loop, so each loop gets a pool."""

    def __init__(self, endpoint: Endpoint) -> None:
        self._endpoint = endpoint
        self._pools: dict[asyncio.AbstractEventLoop, tuple[httpcore.AsyncConnectionPool, object]] = {}

    async def post(self, route: str, body: str) -> Reply:
        """Sends one request, by the rules of `Transport.post`."""
        request, pool = self._endpoint.request(route, body), await self._pool()
        with self._endpoint.explaining(route):
            try:
                response = await pool.request(**request)
            except _BROKEN:
                if route != "/begin":
                    raise
                response = await pool.request(**request)
        return self._endpoint.reply(route, response)

    async def close(self) -> None:
        """Closes the running loop's pooled connections."""
        await (await self._pool()).aclose()

    async def _pool(self) -> httpcore.AsyncConnectionPool:
        loop = asyncio.get_running_loop()
        if loop not in self._pools:
            for ended in [other for other in list(self._pools) if other.is_closed()]:
                self._pools.pop(ended, None)
            opened = self._open_pool()
            self._pools[loop] = await anext(opened), opened
        return self._pools[loop][0]

    async def _open_pool(self) -> AsyncIterator[httpcore.AsyncConnectionPool]:
        """A loop that shuts down closes its generators, and so this pool. A test client has a loop for each request."""
        async with httpcore.AsyncConnectionPool(**self._endpoint.pool_options()) as pool:
            yield pool
