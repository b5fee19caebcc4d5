"""Makes `flask.session` a Starch session."""

from typing import cast

from flask import Flask, Request, Response
from flask import session as _current
from flask.sessions import SessionInterface, SessionMixin

from ._client import Client
from ._errors import StarchError
from ._failure import report
from ._session import Session
from ._state import State
from ._wsgi import request_parts

__all__ = ["init_app", "session"]

#: `flask.session` itself, typed so that checkers know `call`, `reset_id` and the rest.
session = cast(Session, _current)


def init_app(app: Flask, client: Client | None = None, *, renew: bool = False) -> None:
    """Keeps the app's sessions in Starch. With `renew`, every request is saved, changed or not."""
    app.session_interface = _Interface(client or Client(), renew)
    app.register_error_handler(StarchError, _answer)


def _answer(error: StarchError) -> Response:
    failure = report(error)
    return Response(failure.body, failure.status, failure.headers)


class _FlaskSession(Session, SessionMixin):
    """A session with the attributes that Flask's extensions expect."""


class _Interface(SessionInterface):
    def __init__(self, client: Client, renew: bool) -> None:
        self._client = client
        self._renew = renew

    def open_session(self, app: Flask, request: Request) -> SessionMixin:
        return _FlaskSession(self._client._transport, State(*request_parts(request.environ)))

    def save_session(self, app: Flask, session: SessionMixin, response: Response) -> None:
        opened = cast(_FlaskSession, session)
        headers = response.headers.to_wsgi_list()
        try:
            if response.status_code < 500:
                opened.save(renew=self._renew)
        except StarchError as error:
            if close := getattr(response.response, "close", None):
                close()
            response.status_code, headers, response.data = report(error)
        response.headers.clear()
        response.headers.extend(opened.response_headers(headers))
