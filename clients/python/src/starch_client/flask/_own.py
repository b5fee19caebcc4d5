"""Makes `flask.session` a Starch session, whose cookie and life the service decides."""

from collections.abc import Iterable
from typing import Any

from flask import Flask, Request
from flask import session as current_session
from werkzeug.local import LocalProxy

from .. import _operations as operations
from .._caching import Headers
from .._client import Client
from .._errors import StarchError
from .._session import Session
from .._state import State
from .._visitor import Visitor
from ._interface import FlaskLogin, Interface, Opened, Outage


def init_app(app: Flask, client: Client | None = None, *, renew: bool = False, login_keys: Iterable[str] = ()) -> None:
    """Keeps the app's sessions in Starch. With `renew`, every request is saved, changed or not.

    The id changes when Flask-Login logs a user in, or one of `login_keys` gets a new value.
    """
    _OwnInterface(client or Client(), renew, FlaskLogin(login_keys)).install(app)
    app.context_processor(lambda: {"session": _InTemplate(lambda: current_session)})


class _InTemplate(LocalProxy):  # type: ignore[type-arg]
    """The session as a template sees it: `session.id` is the key "id" if there is one, and so for each of our names."""

    def __getattr__(self, name: str) -> Any:
        if hasattr(Session, name) and not hasattr(dict, name) and name in current_session:
            return current_session[name]
        if name in ("client", "load"):  # Likely names for a key, which must be undefined while it is absent.
            raise AttributeError(name)
        return getattr(current_session, name)


class _FlaskSession(Session, Opened):
    """A session with the attributes that Flask's extensions expect."""

    @property
    def _core(self) -> Session:
        return self

    def _loaded(self) -> State:
        try:
            if self._outage.hidden:
                return self._state
            super()._loaded()
            self._outage.error = None
        except StarchError as error:
            self._outage.meet(error)
        return self._state


class _OwnInterface(Interface):
    def __init__(self, client: Client, renew: bool, dialect: FlaskLogin) -> None:
        self._client = client
        self._renew = renew
        self._dialect = dialect

    @property
    def client(self) -> Client:
        return self._client

    def open_session(self, app: Flask, request: Request) -> Opened:
        session = _FlaskSession(self._client, self._client._state_of(Visitor.of_wsgi(request.environ)))
        session._state.dialect, session._outage = self._dialect, Outage()
        return session

    def save(self, app: Flask, session: Opened, status: int, headers: Headers) -> bool:
        if status < 500:
            session._core._run(operations.save_for_response(session._core._state, headers, self._renew))
        return status < 500

    def response_headers(self, app: Flask, session: Opened, own: Headers) -> Headers:
        return session._core.response_headers(own)
