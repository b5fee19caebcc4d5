"""ASGI middleware that gives `scope["session"]`, which Starlette and FastAPI show as `request.session`."""

from collections.abc import Awaitable, Callable, Iterable, MutableMapping
from typing import Any
from urllib.parse import quote

from ._client import AsyncClient
from ._errors import StarchError
from ._failure import needs_response, report
from ._session import AsyncSession
from ._state import Headers

Scope = MutableMapping[str, Any]
Message = MutableMapping[str, Any]
Receive = Callable[[], Awaitable[Message]]
Send = Callable[[Message], Awaitable[None]]
App = Callable[[Scope, Receive, Send], Awaitable[None]]

_HEADS = ("http.response.start", "websocket.accept", "websocket.http.response.start")


class ASGIMiddleware:
    """Saves the session before a response below 500 leaves, or a WebSocket is accepted.

    With `renew`, every request is saved, changed or not. With `lazy`, the session is not loaded until a handler
    awaits its `load`. `cookie_only` says that nothing but a cookie carries the id, so that a request with no cookie
    starts with an empty session, without waiting for the service.
    """

    def __init__(
        self,
        app: App,
        client: AsyncClient | None = None,
        *,
        renew: bool = False,
        lazy: bool = False,
        cookie_only: bool = False,
    ) -> None:
        self._app = app
        self._client = client or AsyncClient()
        self._renew = renew
        self._lazy = lazy
        self._cookie_only = cookie_only

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] not in ("http", "websocket"):
            await self._app(scope, receive, send)
            return
        headers = _decode(scope["headers"])
        session = scope["session"] = self._client.session(headers, _uri(scope))
        response = _HeldResponse(scope, session, send, self._renew)
        try:
            if self._cookie_only and all(name.lower() != "cookie" for name, _ in headers):
                session._state.presumed_new = True
            elif not self._lazy:
                await session.load()
            await self._app(scope, receive, response.send)
        except Exception as error:
            if response.started or not needs_response(error, session):
                raise
            await response.fail(error)
            if not isinstance(error, StarchError):
                raise


class _HeldResponse:
    """Passes an app's messages on, once the session is saved."""

    def __init__(self, scope: Scope, session: AsyncSession, send: Send, renew: bool) -> None:
        self.started = False
        self._failed = False
        self._scope = scope
        self._session = session
        self._send = send
        self._renew = renew

    async def send(self, message: Message) -> None:
        if self._failed:
            return
        if message["type"] in _HEADS:
            try:
                if message.get("status", 101) < 500:
                    await self._session.save(renew=self._renew)
            except StarchError as error:
                await self.fail(error)
                return
            headers = self._session.response_headers(_decode(message.get("headers") or ()))
            message = {**message, "headers": _encode(headers)}
        self.started = True
        await self._send(message)

    async def fail(self, error: Exception) -> None:
        self.started = self._failed = True
        failure = report(error)
        headers = _encode(self._session.response_headers(failure.headers))
        kind = "http.response"
        if self._scope["type"] == "websocket":
            kind = "websocket.http.response"
            if kind not in (self._scope.get("extensions") or {}):
                await self._send({"type": "websocket.close", "code": 1011})
                return
        await self._send({"type": f"{kind}.start", "status": failure.status, "headers": headers})
        await self._send({"type": f"{kind}.body", "body": failure.body})


def _uri(scope: Scope) -> str:
    query = scope.get("query_string", b"").decode("latin-1")
    return quote(scope["path"]) + (f"?{query}" if query else "")


def _decode(headers: Iterable[tuple[bytes, bytes]]) -> Headers:
    return [(name.decode("latin-1"), value.decode("latin-1")) for name, value in headers]


def _encode(headers: Headers) -> list[tuple[bytes, bytes]]:
    return [(name.lower().encode("latin-1"), value.encode("latin-1")) for name, value in headers]
