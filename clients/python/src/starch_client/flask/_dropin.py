"""The drop-in for Flask's own session and for Flask-Session."""

import functools
import importlib
import warnings
from abc import abstractmethod
from collections.abc import Iterable
from datetime import UTC, datetime, timedelta
from typing import Any, cast

from flask import Flask, Request, request
from flask.json.tag import TaggedJSONSerializer
from flask.sessions import SecureCookieSessionInterface, SessionMixin, session_json_serializer
from itsdangerous import BadData, Signer
from werkzeug.http import dump_cookie

from .. import _dropin as dropin
from .. import _operations as operations
from .._caching import Headers, invites_shared_cache
from .._client import Client
from .._errors import RefusalError, StarchError
from .._monitor import is_plain_http
from .._session import Session as CoreSession
from .._state import Cookie, Standing, State
from .._visitor import Visitor
from . import _takeover as takeover
from ._dicts import FlaskDict, FlaskSessionDict, UnavailableDict
from ._interface import Interface, Opened, Outage
from ._values import FlaskDialect, flask_session_serializer

_REFUSAL = "starch.refusal"
_TYPES = ("redis", "memcached", "filesystem", "cachelib", "mongodb", "sqlalchemy", "dynamodb")
_HONOURED_OPTIONS = ("SESSION_PERMANENT", "SESSION_USE_SIGNER", "SESSION_ID_LENGTH")
#: How the options start that only configure Flask-Session's store.
_STORE_OPTIONS = (
    *(f"SESSION_{store}" for store in ("REDIS", "MEMCACHED", "FILE_", "CACHELIB", "MONGODB", "SQLALCHEMY", "DYNAMODB")),
    *("SESSION_KEY_PREFIX", "SESSION_SERIALIZATION_FORMAT", "SESSION_CLEANUP_N_REQUESTS"),
)


class Session:
    """Keeps an app's sessions in Starch, with Flask-Session's behaviour if `SESSION_TYPE` is set, or else Flask's.

    The id changes when Flask-Login logs a user in, or one of `login_keys` gets a new value. With `takeover`, a
    visitor's old session is moved over on first sight. With `signed=False`, Flask's cookie holds the bare id, as the
    cookie of the service's other clients does.
    """

    def __init__(
        self,
        app: Flask | None = None,
        *,
        client: Client | None = None,
        login_keys: Iterable[str] = (),
        takeover: bool = True,
        signed: bool | None = None,
    ) -> None:
        self.app = app
        self._options = client, login_keys if isinstance(login_keys, str) else tuple(login_keys), takeover, signed
        if app is not None:
            self.init_app(app)

    def init_app(self, app: Flask) -> None:
        """Sets up an app that has its config."""
        kind = _LikeFlaskSession if app.config.get("SESSION_TYPE") else _LikeFlask
        kind(app, *self._options).install(app)


class _DropIn(Interface):
    """Reads and writes Flask's cookie, with an id in it."""

    _dict: type[FlaskDict]
    _dialect: FlaskDialect

    def __init__(self, client: Client | None, takes_over: bool, signed: bool) -> None:
        self._client = client
        self._takes_over = takes_over
        self._signed = signed

    @property
    def client(self) -> Client:
        return self._client or dropin.default_client(Client)

    def install(self, app: Flask) -> None:
        super().install(app)
        app.before_request_funcs.setdefault(None, []).insert(0, _raise_refusal)

    @abstractmethod
    def _signer(self, app: Flask) -> Signer: ...

    @abstractmethod
    def _find_old(self, app: Flask, request: Request) -> dropin.OldSession | None: ...

    def open_session(self, app: Flask, request: Request) -> FlaskDict | None:
        if self._signed and not app.secret_key:
            return None
        cookie, visitor = request.cookies.get(self.get_cookie_name(app)), Visitor.of_wsgi(request.environ)
        session = self._blank(self._dict, visitor)
        find_old = functools.partial(self._find_old, app, request) if cookie and self._takes_over else None
        try:
            session.starch._run(dropin.open_session(session.starch._state, self._id_in(app, cookie), find_old))
        except StarchError as error:
            state, session = session.starch._state, self._blank(UnavailableDict, visitor)
            session.starch._state.named_id, session._outage.pending = state.named_id, error
            if isinstance(error, RefusalError):
                request.environ[_REFUSAL] = error
        return session

    def save(self, app: Flask, session: Opened, status: int, headers: Headers) -> bool:
        core, state = session._core, session._core._state
        if session._outage.pending:
            return False
        refresh = dict.get(core._state.data, "_permanent") and app.config["SESSION_REFRESH_EACH_REQUEST"]
        core._run(dropin.save_for_response(state, headers, modified=session.modified, refresh=bool(refresh)))
        if session.modified and not session and state.standing is Standing.FRESH and not state.degraded:
            state.cookie = Cookie.DELETE
        return True

    def response_headers(self, app: Flask, session: Opened, own: Headers) -> Headers:
        return dropin.with_cookie(own, self._cookie(app, session), session.accessed)

    def _blank(self, kind: type[FlaskDict], visitor: Visitor) -> FlaskDict:
        client, session = self.client, kind()
        state = State(client._monitor, visitor, self._dialect)
        state.data, session.starch, session._outage = session, CoreSession(client, state), Outage()
        return session

    def _id_in(self, app: Flask, cookie: str | None) -> str | None:
        try:
            return self._signer(app).unsign(cookie).decode() if cookie and self._signed else cookie
        except BadData:
            return None

    def _cookie(self, app: Flask, session: Opened) -> str | None:
        state, secure = session._core._state, self.get_cookie_secure(app)
        if state.cookie is Cookie.LEAVE:
            return None
        if secure and is_plain_http(request.scheme, request.headers):
            state.monitor.warn_of_secure_cookie("SESSION_COOKIE_SECURE, which stands in for cookie_secure")
        value, age = "", cast(dict[str, Any], {"max_age": 0, "expires": 0})
        if state.cookie is Cookie.SET:
            value, age = self._signer(app).sign(state.id).decode() if self._signed else state.id, {}
            if session.permanent:
                seconds = dropin.seconds_for_cookie(state, int(app.permanent_session_lifetime.total_seconds()))
                age = {"expires": datetime.now(UTC) + timedelta(seconds=seconds)}
        if app.config.get("SESSION_COOKIE_PARTITIONED"):  # Flask 3.0 has no such option.
            age["partitioned"] = True
        return dump_cookie(
            self.get_cookie_name(app),
            value,
            path=self.get_cookie_path(app),
            domain=self.get_cookie_domain(app),
            secure=secure,
            httponly=self.get_cookie_httponly(app),
            samesite=self.get_cookie_samesite(app),
            **age,
        )


class _LikeFlask(_DropIn):
    _dict = FlaskDict

    def __init__(
        self, app: Flask, client: Client | None, login_keys: Iterable[str], takes_over: bool, signed: bool | None
    ) -> None:
        super().__init__(client, takes_over, signed is not False)
        old = app.session_interface
        self._old = old if isinstance(old, SecureCookieSessionInterface) else SecureCookieSessionInterface()
        tagged = isinstance(self._old.serializer, TaggedJSONSerializer)
        #: Apps register their own tags here.
        self.serializer = self._old.serializer if tagged else session_json_serializer
        self._dialect = FlaskDialect(app, login_keys, self.serializer)
        if idle := _options_set(app, _HONOURED_OPTIONS + _STORE_OPTIONS):
            warnings.warn(f"{idle}: Flask-Session's options have no effect without SESSION_TYPE", stacklevel=4)

    def _signer(self, app: Flask) -> Signer:
        keys: list[Any] = [*(app.config.get("SECRET_KEY_FALLBACKS") or ()), app.secret_key]
        return Signer(keys, salt="starch-id", key_derivation="hmac")

    def _find_old(self, app: Flask, request: Request) -> dropin.OldSession | None:
        return takeover.from_signed_cookie(self._old, app, request)


class _LikeFlaskSession(_DropIn):
    _dict = FlaskSessionDict

    def __init__(
        self, app: Flask, client: Client | None, login_keys: Iterable[str], takes_over: bool, signed: bool | None
    ) -> None:
        config = app.config
        super().__init__(client, takes_over, config.get("SESSION_USE_SIGNER", False) if signed is None else signed)
        if (kind := str(config["SESSION_TYPE"]).lower()) not in _TYPES:
            raise ValueError(f"SESSION_TYPE must be one of {', '.join(_TYPES)}, not {config['SESSION_TYPE']!r}")
        if (id_bytes := config.get("SESSION_ID_LENGTH", 32)) not in range(1, 97):
            raise ValueError("SESSION_ID_LENGTH must be 1 to 96, since a Starch id has at most 128 characters")
        self._permanent = config.get("SESSION_PERMANENT", True)
        serializer = flask_session_serializer(keeps_sets=kind in ("filesystem", "cachelib"))
        self._dialect = FlaskDialect(app, login_keys, serializer, id_bytes)
        if takes_over:
            self._old = _flask_sessions_interface(app)
        if unused := _options_set(app, _STORE_OPTIONS):
            effect = "is only read to take sessions over" if takes_over else "is not used"
            warnings.warn(f"{unused}: Starch keeps the sessions, and Flask-Session's store {effect}", stacklevel=4)

    def open_session(self, app: Flask, request: Request) -> FlaskDict | None:
        session = super().open_session(app, request)
        if session is not None and self._permanent and session.starch._state.standing is not Standing.STORED:
            dict.__setitem__(session, "_permanent", True)
        return session

    def save(self, app: Flask, session: Opened, status: int, headers: Headers) -> bool:
        if not super().save(app, session, status, headers):
            return False
        # Flask-Session keeps a record alive without sending a cookie that ends with the browser.
        state = session._core._state
        idle = state.cookie is Cookie.LEAVE and state.touch_due and not invites_shared_cache(headers)
        if idle and session and app.config["SESSION_REFRESH_EACH_REQUEST"]:
            session._core._run(operations.save(state, touch=True))
            state.cookie = Cookie.LEAVE
        return True

    def regenerate(self, session: SessionMixin) -> None:
        """Changes the id, as Flask-Session's method does."""
        core = cast(Opened, session)._core
        if session or core._state.standing is Standing.REPLACED:
            core.reset_id()

    def _signer(self, app: Flask) -> Signer:
        return Signer(app.secret_key or "", salt="flask-session", key_derivation="hmac")

    def _find_old(self, app: Flask, request: Request) -> dropin.OldSession | None:
        return takeover.from_flask_session(self._old, app, request)


def _raise_refusal() -> None:
    """Keeps a request whose load was refused from its view, even one that does not use the session."""
    if refusal := request.environ.get(_REFUSAL):
        raise refusal


def _options_set(app: Flask, starts: tuple[str, ...]) -> str:
    return ", ".join(name for name, value in app.config.items() if name.startswith(starts) and value is not None)


def _flask_sessions_interface(app: Flask) -> object:
    try:
        flask_session = importlib.import_module("flask_session")
    except ImportError:
        raise RuntimeError(
            "SESSION_TYPE names a store to take sessions over from, and Flask-Session must read it: "
            "install Flask-Session, or pass takeover=False"
        ) from None
    flask_session.Session(app)
    return app.session_interface
