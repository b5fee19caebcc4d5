"""What both of Flask's session interfaces do with a response."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import cast

from flask import Flask, Response, after_this_request, has_request_context
from flask.sessions import SessionInterface, SessionMixin

from .. import _operations as operations
from .._caching import Headers
from .._client import Client
from .._dialect import Dialect, Snapshot
from .._errors import StarchError
from .._failure import report
from .._session import Session


class FlaskLogin(Dialect):
    """Knows Flask-Login's keys beside the app's own."""

    def __init__(self, login_keys: Iterable[str]) -> None:
        super().__init__(login_keys)
        self.login_keys += ("_user_id",)

    def is_login(self, before: Snapshot, after: Snapshot) -> bool:
        # A user who was only remembered gives a password.
        return super().is_login(before, after) or (before.get("_fresh"), after.get("_fresh")) == ("false", "true")

    def keys_of_login(self) -> Iterable[str]:
        return (*self.login_keys, "_fresh", "_id", "_permanent")


class Outage:
    """A load that failed in this request.

    The error is raised to the view. It is kept from `after_request` functions, such as Flask-Login's, since Flask
    answers any error of theirs with a 500. They see an empty session, and the response is replaced after them.
    """

    def __init__(self) -> None:
        #: The error of a load that came before the view, which has not met it unless it used the session.
        self.pending: StarchError | None = None
        #: The error that the request has met.
        self.error: StarchError | None = None
        #: Whether it was kept from an `after_request` function.
        self.hidden = False
        self._view_is_done = False
        if has_request_context():
            after_this_request(self._end_view)

    def meet(self, error: StarchError) -> None:
        """Raises the error, unless the view is done."""
        self.error = error
        if not self._view_is_done:
            raise error
        self.hidden = True

    def _end_view(self, response: Response) -> Response:
        self._view_is_done = True
        return response


class Opened(SessionMixin):
    """A session that one of the interfaces opened."""

    _outage: Outage

    @property
    @abstractmethod
    def _core(self) -> Session: ...


class Interface(SessionInterface, ABC):
    """Saves, turns a failure into its response, and saves again what is changed while the body is sent."""

    def install(self, app: Flask) -> None:
        """Makes this the app's session interface."""
        app.session_interface = self
        app.register_error_handler(StarchError, _answer)

    @property
    @abstractmethod
    def client(self) -> Client:
        """The app's client, for a call with no session."""

    @abstractmethod
    def save(self, app: Flask, session: Opened, status: int, headers: Headers) -> bool:
        """Saves before this response leaves. Returns False if such a response drops the changes instead."""

    @abstractmethod
    def response_headers(self, app: Flask, session: Opened, own: Headers) -> Headers:
        """The app's response headers, with those that the session adds."""

    def save_session(self, app: Flask, session: SessionMixin, response: Response) -> None:
        opened = cast(Opened, session)
        core, outage = opened._core, opened._outage
        headers = own = response.headers.to_wsgi_list()
        try:
            if (refusal := core._state.refusal) and response.status_code == 500:
                raise refusal
            if not outage.error:
                if not (refusal and refusal._is_answered) and self.save(app, opened, response.status_code, headers):
                    response.call_on_close(lambda: core._run(operations.save_late(core._state)))
            elif response.status_code == 500 or (outage.hidden and response.status_code < 500):
                raise outage.error
        except StarchError as error:
            if close := getattr(response.response, "close", None):
                close()
            response.status_code, headers, response.data = report(error)
            own = response.headers.to_wsgi_list()
        if (final := self.response_headers(app, opened, headers))[: len(own)] != own:
            response.headers.clear()
            own = []
        for name, value in final[len(own) :]:
            response.headers.add(name, value)
        core._state.respond()


def _answer(error: StarchError) -> Response:
    failure = report(error)
    return Response(failure.body, failure.status, failure.headers)
