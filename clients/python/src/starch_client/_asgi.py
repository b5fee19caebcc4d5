"""ASGI middleware that gives `scope["session"]`, which Starlette and FastAPI show as `request.session`."""

from abc import ABC, abstractmethod
from collections.abc import Awaitable, Callable, MutableMapping
from typing import Any

from . import _operations as operations
from ._caching import Headers
from ._client import AsyncClient
from ._errors import RefusalError, StarchError
from ._failure import needs_response, report
from ._session import AsyncSession
from ._visitor import Visitor, decode_headers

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
        state = self._client._state_of(Visitor.of_asgi(scope))
        state.presumed_new = self._cookie_only and all(name.lower() != b"cookie" for name, _ in scope["headers"])
        session = scope["session"] = AsyncSession(self._client, state)
        await _OwnExchange(scope, session, send, self._renew, self._lazy).run(self._app, receive)


class Exchange(ABC):
    """Runs an app for one request, and passes its messages on once the session is saved."""

    def __init__(self, scope: Scope, session: AsyncSession, send: Send) -> None:
        self.scope = scope
        self.session = session
        self._send = send
        self._started = self._failed = self._saved = False

    @abstractmethod
    async def load(self) -> None:
        """Makes the session ready for the app."""

    @abstractmethod
    async def save(self, status: int, headers: Headers) -> bool:
        """Saves before this response leaves. Returns False if such a response drops the changes instead."""

    @abstractmethod
    def response_headers(self, own: Headers) -> Headers:
        """The app's response headers, with those that the session adds."""

    async def run(self, app: App, receive: Receive) -> None:
        """Loads, runs the app, and saves what it changed after its response began."""
        try:
            await self.load()
            await app(self.scope, receive, self._pass_on)
        except Exception as error:
            if self._failed and error is self.session._state.refusal:  # Starlette sends its 500, and then raises.
                return
            if self._started or not needs_response(error, self.session):
                raise
            await self._fail(error)
            if not isinstance(error, StarchError):
                raise
        if self._saved:
            await self.session._run(operations.save_late(self.session._state))

    async def _pass_on(self, message: Message) -> None:
        if self._failed:
            return
        if message["type"] in _HEADS:
            own = decode_headers(message.get("headers") or ())
            try:
                if message.get("status") == 500 and (refusal := self.session._state.refusal):
                    raise refusal
                self._saved = await self.save(message.get("status", 101), own)
            except StarchError as error:
                await self._fail(error)
                return
            message = {**message, "headers": _encode(self.response_headers(own))}
            self.session._state.respond()
        self._started = True
        await self._send(message)

    async def _fail(self, error: Exception) -> None:
        self._started = self._failed = True
        failure = report(error)
        headers = _encode(self.response_headers(failure.headers))
        kind = "http.response"
        if self.scope["type"] == "websocket":
            kind = "websocket.http.response"
            if kind not in (self.scope.get("extensions") or {}):
                await self._send({"type": "websocket.close", "code": 1008 if isinstance(error, RefusalError) else 1011})
                return
        await self._send({"type": f"{kind}.start", "status": failure.status, "headers": headers})
        await self._send({"type": f"{kind}.body", "body": failure.body})


class _OwnExchange(Exchange):
    """An exchange in which the service finds the id and writes the cookie."""

    def __init__(self, scope: Scope, session: AsyncSession, send: Send, renew: bool, lazy: bool) -> None:
        super().__init__(scope, session, send)
        self._renew = renew
        self._lazy = lazy

    async def load(self) -> None:
        if not (self._lazy or self.session._state.presumed_new):
            await self.session.load()

    async def save(self, status: int, headers: Headers) -> bool:
        if status < 500:
            await self.session._run(operations.save_for_response(self.session._state, headers, self._renew))
        return status < 500

    def response_headers(self, own: Headers) -> Headers:
        return self.session.response_headers(own)


def _encode(headers: Headers) -> list[tuple[bytes, bytes]]:
    return [(name.lower().encode("latin-1"), value.encode("latin-1")) for name, value in headers]
