"""The drop-in for Starlette's `SessionMiddleware`, which FastAPI uses too."""

import functools
import json
import time
from base64 import b64decode
from collections.abc import Iterable
from typing import Any, Literal, cast

from itsdangerous import BadData, Signer, TimestampSigner, base64_decode
from starlette.datastructures import Secret
from starlette.middleware import Middleware, sessions
from starlette.requests import HTTPConnection
from starlette.types import ASGIApp, Receive, Scope, Send

from . import _dropin as dropin
from ._asgi import Exchange
from ._caching import Headers
from ._client import AsyncClient
from ._dialect import Life
from ._session import AsyncSession
from ._state import Cookie, State
from ._visitor import Visitor

__all__ = ["Session", "SessionMiddleware"]

# Before 1.0, Starlette's session was a plain dict, whose cookie went out with every response.
_Base: Any = getattr(sessions, "Session", dict)


class Session(_Base):  # type: ignore[misc]
    """`request.session`: Starlette's own dict."""

    #: The same session with Starch's methods, such as `add` and `lock`.
    starch: AsyncSession
    _cookie: tuple[str, str]

    def clear(self) -> None:
        """Empties the session, and ends its id."""
        super().clear()
        self.starch._state.cleared = True

    def __reduce_ex__(self, protocol: object) -> tuple[Any, ...]:
        """A copy or a pickle is of the data alone."""
        return dict, (dict(self),)


class SessionMiddleware:
    """Starlette's middleware, with the data in Starch and a signed id in the cookie.

    The id changes when one of `login_keys` gets a new value. With `takeover`, a visitor's signed cookie is moved over
    on first sight. With `signed=False`, the cookie holds the bare id, as that of the service's other clients does.
    """

    def __init__(
        self,
        app: ASGIApp,
        secret_key: str | Secret,
        session_cookie: str = "session",
        max_age: int | None = 14 * 24 * 60 * 60,
        path: str = "/",
        same_site: Literal["lax", "strict", "none"] = "lax",
        https_only: bool = False,
        domain: str | None = None,
        partitioned: bool = False,
        *,
        client: AsyncClient | None = None,
        login_keys: Iterable[str] = (),
        takeover: bool = True,
        signed: bool = True,
    ) -> None:
        self.app = app
        self.session_cookie = session_cookie
        self.max_age = max_age
        self.path = path
        flags = ["httponly", f"samesite={same_site}", https_only and "secure"]
        flags += [domain is not None and f"domain={domain}", partitioned and "partitioned"]
        self.security_flags = "; ".join(flag for flag in flags if isinstance(flag, str))
        self._https_only = https_only
        self._secret = str(secret_key)
        self._signer = Signer(self._secret, salt="starch-id", key_derivation="hmac") if signed else None
        self._client = client
        self._takes_over = takeover
        self._dialect = _Dialect(login_keys, max_age)
        _switch_mounted_apps(app, client=client, login_keys=self._dialect.login_keys, takeover=takeover, signed=signed)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        outer, cookie = scope.get("session"), (self.session_cookie, self._secret)
        # With the cookie and the secret of a middleware further out, this is the same session.
        if scope["type"] not in ("http", "websocket") or (isinstance(outer, Session) and outer._cookie == cookie):
            await self.app(scope, receive, send)
            return
        client = self._client or dropin.default_client(AsyncClient)
        if isinstance(outer, Session) and outer._cookie[0] == self.session_cookie:
            client._monitor.warn_once(
                f"two session middlewares with different secret keys displace each other's cookie {cookie[0]!r}: "
                "give one of them another session_cookie"
            )
        state = State(client._monitor, Visitor.of_asgi(scope), self._dialect)
        state.data = scope["session"] = session = Session()
        session.starch, session._cookie = AsyncSession(client, state), cookie
        await _Exchange(self, scope, session, send).run(self.app, receive)

    def _id_in(self, cookie: str | None) -> str | None:
        try:
            return self._signer.unsign(cookie).decode() if cookie and self._signer else cookie
        except BadData:
            return None

    def _find_old(self, cookie: str) -> dropin.OldSession | None:
        try:
            text, signed_at = TimestampSigner(self._secret).unsign(cookie, self.max_age, return_timestamp=True)
            data = json.loads(b64decode(text))
        except (BadData, ValueError):
            return None
        signed, _, signature = cookie.rpartition(".")
        source = dropin.source_of_signed_cookie("starlette", signed, base64_decode(signature))
        left = 0 if self.max_age is None else max(1, int(signed_at.timestamp() + self.max_age - time.time()) + 2)
        return dropin.OldSession(source, data, left) if isinstance(data, dict) else None

    def _set_cookie(self, state: State) -> str | None:
        if state.cookie is Cookie.LEAVE:
            return None
        if self._https_only and state.plain_http:
            state.monitor.warn_of_secure_cookie("https_only, which stands in for cookie_secure")
        value, age = "null", "expires=Thu, 01 Jan 1970 00:00:00 GMT; "
        if state.cookie is Cookie.SET:
            value = self._signer.sign(state.id).decode() if self._signer else state.id
            age = "" if self.max_age is None else f"Max-Age={dropin.seconds_for_cookie(state, self.max_age)}; "
        return f"{self.session_cookie}={value}; path={self.path}; {age}{self.security_flags}"


class _Dialect(dropin.LibraryDialect):
    checks_age = True

    def __init__(self, login_keys: Iterable[str], max_age: int | None) -> None:
        super().__init__(login_keys)
        self._life = Life(0, False) if max_age is None else Life(max(1, int(max_age)), True)

    def life(self, data: dict[str, Any]) -> Life:
        return self._life


class _Exchange(Exchange):
    def __init__(self, middleware: SessionMiddleware, scope: Scope, data: Session, send: Send) -> None:
        super().__init__(scope, data.starch, send)
        self._middleware = middleware
        self._data = data

    async def load(self) -> None:
        middleware = self._middleware
        cookie = HTTPConnection(self.scope).cookies.get(middleware.session_cookie)
        find_old = functools.partial(middleware._find_old, cookie) if cookie and middleware._takes_over else None
        await self.session._run(dropin.open_session(self.session._state, middleware._id_in(cookie), find_old))

    async def save(self, status: int, headers: Headers) -> bool:
        state = self.session._state
        if not isinstance(self.scope.get("session"), Session):
            state.monitor.warn_once(
                'scope["session"] was replaced, and Starch does not keep the new one: '
                "use starch_client.starlette.SessionMiddleware in place of the inner session middleware too"
            )
        modified = getattr(self._data, "modified", True)
        await self.session._run(dropin.save_for_response(state, headers, modified=modified))
        return True

    def response_headers(self, own: Headers) -> Headers:
        cookie = self._middleware._set_cookie(self.session._state)
        return dropin.with_cookie(own, cookie, getattr(self._data, "accessed", False))


def _switch_mounted_apps(app: object, **options: Any) -> None:
    """Puts this middleware in the place of Starlette's in the apps mounted below, before they build their stacks.

    sqladmin adds Starlette's by itself. Left there, it would put its data in our cookie, and then fail to read our id.
    """
    seen, left = set(), [app]
    while left:
        if id(found := left.pop()) in seen:
            continue
        seen.add(id(found))
        listed = getattr(found, "user_middleware", [])
        for index, middleware in enumerate(listed):
            if middleware.cls is sessions.SessionMiddleware:
                listed[index] = Middleware(
                    cast(Any, SessionMiddleware), *middleware.args, **middleware.kwargs, **options
                )
        left += [*getattr(found, "routes", ()), *([found.app] if hasattr(found, "app") else ())]
