"""The response that stands in for an app's when its request fails."""

from typing import NamedTuple

from ._caching import Headers
from ._errors import RefusalError, StarchError
from ._monitor import log
from ._session import AsyncSession, Session
from ._state import Cookie


class Failure(NamedTuple):
    """A plain-text error."""

    status: int
    headers: Headers
    body: bytes


def report(error: Exception) -> Failure:
    """Logs the error, unless it is a refusal, and returns a response that keeps the details from the visitor."""
    if isinstance(error, RefusalError):
        error._is_answered = True
    elif isinstance(error, StarchError):
        log.error("%s", error)
    else:
        log.error("the handler failed", exc_info=error)
        return _failure(500, [("Content-Type", "text/plain; charset=utf-8")], "Internal Server Error\n")
    return _failure(error.status, error.public_headers, error.public_message)


def _failure(status: int, headers: Headers, text: str) -> Failure:
    body = text.encode()
    return Failure(status, [*headers, ("Content-Length", str(len(body)))], body)


def needs_response(error: Exception, session: Session | AsyncSession) -> bool:
    """Whether the middleware must answer, or can leave the error to whatever wraps it.

    The cookie of an earlier save has to go out even then, since the visitor's old id may have ended.
    """
    return isinstance(error, StarchError) or session._state.cookie is not Cookie.LEAVE
