"""What an engine cannot do alone, because Django's `SessionMiddleware` writes the cookie.

The middleware is wrapped in place, so that a project changes one setting. Sessions of other engines pass through.
"""

import time
from collections.abc import Callable
from typing import Any

from django.conf import settings
from django.contrib.sessions.middleware import SessionMiddleware
from django.core.handlers.asgi import ASGIRequest
from django.http import HttpRequest, HttpResponse, HttpResponseBase
from django.utils.cache import patch_vary_headers
from django.utils.http import http_date

from .. import _dropin as dropin
from .. import _operations as operations
from .._caching import invites_shared_cache, make_private
from .._errors import StarchError
from .._failure import report
from .._monitor import is_plain_http
from .._state import Cookie, Standing, State
from .._visitor import Visitor
from ._store import SessionStore


def install() -> None:
    """Wraps the middleware's `process_request` and `process_response`, and gives it a `process_exception`."""
    middleware: Any = SessionMiddleware
    open_session, original = middleware.process_request, middleware.process_response

    def process_request(self: SessionMiddleware, request: HttpRequest) -> Any:
        response = open_session(self, request)
        if isinstance(store := getattr(request, "session", None), SessionStore):
            store._visitor = _visitor_of(request)
        return response

    def process_response(self: SessionMiddleware, request: HttpRequest, response: HttpResponseBase) -> Any:
        store = getattr(request, "session", None)
        if not isinstance(store, SessionStore):
            return original(self, request, response)
        response = _respond(store, request, response, lambda response: original(self, request, response))
        if store._visitor:
            store._visitor.is_answer_held = False
        return response

    middleware.process_request, middleware.process_response = process_request, process_response
    if not hasattr(middleware, "process_exception"):
        middleware.process_exception = _process_exception


def _visitor_of(request: HttpRequest) -> Visitor:
    if isinstance(request, ASGIRequest):
        return Visitor.of_asgi(request.scope)
    # Django has decoded the path in META, which WSGI keeps as bytes.
    return Visitor.of_wsgi({**request.META, "SCRIPT_NAME": "", "PATH_INFO": request.path.encode().decode("latin-1")})


def _process_exception(_: SessionMiddleware, request: HttpRequest, error: Exception) -> HttpResponse | None:
    return _answer(error) if isinstance(error, StarchError) else None


def _answer(error: StarchError) -> HttpResponse:
    failure = report(error)
    return HttpResponse(failure.body, status=failure.status, headers=dict(failure.headers))


def _respond(
    store: SessionStore,
    request: HttpRequest,
    response: HttpResponseBase,
    save: Callable[[HttpResponseBase], HttpResponseBase],
) -> HttpResponseBase:
    if store._failure:  # One that another middleware met has become a 500 by now.
        return _answer(store._failure) if response.status_code == 500 else response
    if refusal := store._visitor and store._visitor.refusal:
        response = _answer(refusal) if response.status_code == 500 else response
        # Nothing more is saved, unless the visitor needs the cookie of an earlier save.
        if refusal._is_answered and (store._opened is None or store._opened._state.cookie is Cookie.LEAVE):
            return response
    if _is_mere_renewal(store) and invites_shared_cache(list(response.items())):
        if store.accessed:
            patch_vary_headers(response, ["Cookie"])
        return response
    try:
        response = save(response)
    except StarchError as error:
        return _answer(error)
    state = None if store._opened is None else store._opened._state
    if state and (state.degraded or state.standing is Standing.REPLACED):
        response.cookies.pop(settings.SESSION_COOKIE_NAME, None)
    if settings.SESSION_COOKIE_NAME in response.cookies:
        for name, value in make_private(list(response.items())):
            response[name] = value
        if state:
            _mend_cookie(state, request, response)
    if response.streaming and response.status_code < 500:
        _save_when_sent(store, response)
    return response


def _is_mere_renewal(store: SessionStore) -> bool:
    if not store.session_key:
        return False
    if not store.modified:
        return bool(settings.SESSION_SAVE_EVERY_REQUEST)
    state = None if store._opened is None else store._opened._state
    if not state or state.cookie is not Cookie.LEAVE or state.standing is not Standing.STORED:
        return False
    return store._current()._state.snapshot() == state.stored


def _mend_cookie(state: State, request: HttpRequest, response: HttpResponseBase) -> None:
    cookie = response.cookies[settings.SESSION_COOKIE_NAME]
    if cookie["secure"] and is_plain_http(request.scheme or "", request.headers.items()):
        state.monitor.warn_of_secure_cookie("SESSION_COOKIE_SECURE, which stands in for cookie_secure")
    if cookie["max-age"] and (seconds := dropin.seconds_for_cookie(state, cookie["max-age"])) < cookie["max-age"]:
        cookie["max-age"], cookie["expires"] = seconds, http_date(time.time() + seconds)


def _save_when_sent(store: SessionStore, response: HttpResponseBase) -> None:
    """A streamed body can still change the session."""
    if store._opened is not None:
        store._opened._state.respond()

    def save_late() -> None:
        if store.modified:
            session = store._current()
            session._run(operations.save_late(session._state))

    response._resource_closers.append(save_late)  # type: ignore[attr-defined]
