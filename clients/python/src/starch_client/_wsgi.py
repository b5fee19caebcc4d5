"""WSGI middleware that gives `environ["starch.session"]`."""

from collections.abc import Callable, Iterable, Iterator
from http import HTTPStatus
from itertools import chain, islice
from typing import Any
from wsgiref.types import StartResponse, WSGIApplication, WSGIEnvironment

from . import _operations as operations
from ._caching import Headers
from ._client import Client
from ._failure import needs_response, report
from ._session import Session
from ._visitor import Visitor

_PHRASES = {status.value: status.phrase for status in HTTPStatus}


class WSGIMiddleware:
    """Saves the session before a response below 500 leaves. With `renew`, every request is saved, changed or not."""

    def __init__(self, app: WSGIApplication, client: Client | None = None, *, renew: bool = False) -> None:
        self._app = app
        self._client = client or Client()
        self._renew = renew

    def __call__(self, environ: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
        session = environ["starch.session"] = Session(self._client, self._client._state_of(Visitor.of_wsgi(environ)))
        head = _HeldHead(session, start_response, self._renew)
        body: Iterable[bytes] = ()
        try:
            body = self._app(environ, head.start)
            if not head.status:  # A generator starts its response when it is first read.
                body = _Body(body, head.save_late)
                body.read_first()
            head.release()
        except Exception as error:
            _close(body)
            if head.released or not needs_response(error, session):
                raise
            failure = report(error)
            status = f"{failure.status} {_PHRASES.get(failure.status, 'Refused')}"
            start_response(status, session.response_headers(failure.headers))
            return [failure.body]
        # A server sends a list or a file better if it sees what it is, and neither can change the session.
        if isinstance(body, list | tuple) or type(body) is environ.get("wsgi.file_wrapper"):
            head.save_late()
            return body
        return body if isinstance(body, _Body) else _Body(body, head.save_late)


class _HeldHead:
    """A status and headers, kept from the server until the session is saved."""

    def __init__(self, session: Session, start_response: StartResponse, renew: bool) -> None:
        self.status = ""
        self.released = False
        self._headers: Headers = []
        self._session = session
        self._start_response = start_response
        self._renew = renew

    def start(self, status: str, headers: Headers, exc_info: Any = None, /) -> Callable[[bytes], object]:
        if self.released:
            return self._start_response(status, self._session.response_headers(headers), exc_info)
        self.status, self._headers = status, headers
        return self._write

    def release(self) -> None:
        if self.released or not self.status:
            return
        if self.status.startswith("500") and (refusal := self._session._state.refusal):
            raise refusal
        if not self.status.startswith("5"):
            self._session._run(operations.save_for_response(self._session._state, self._headers, self._renew))
        self.released = True
        self._session._state.respond()
        self._server_write = self._start_response(self.status, self._session.response_headers(self._headers))

    def save_late(self) -> None:
        if self.released and not self.status.startswith("5"):
            self._session._run(operations.save_late(self._session._state))

    def _write(self, chunk: bytes) -> object:
        self.release()
        return self._server_write(chunk)


class _Body:
    """A body whose first chunk can be read ahead, and whose end is reported."""

    def __init__(self, body: Iterable[bytes], on_close: Callable[[], None]) -> None:
        self._body = body
        self._on_close = on_close
        self._chunks = iter(body)

    def read_first(self) -> None:
        self._chunks = chain(list(islice(self._chunks, 1)), self._chunks)

    def __iter__(self) -> Iterator[bytes]:
        return self._chunks

    def close(self) -> None:
        _close(self._body)
        self._on_close()


def _close(body: Iterable[bytes]) -> None:
    if close := getattr(body, "close", None):
        close()
