"""The response that stands in for an app's when its request fails."""

from typing import NamedTuple

from ._caching import Headers
from ._errors import StarchError
from ._monitor import log
from ._session import AsyncSession, Session
from ._state import Cookie


class Failure(NamedTuple):
    """A plain-text error."""

    status: int
    headers: Headers
    body: bytes


def report(error: Exception) -> Failure:
    """Logs the error, and returns a response that keeps the details from the visitor."""
    if isinstance(error, StarchError):
        log.error("%s", error)
        status, body = error.status, error.public_message.encode()
    else:
        log.error("the handler failed", exc_info=error)
        status, body = 500, b"Internal Server Error\n"
    headers = [("Content-Type", "text/plain; charset=utf-8"), ("Content-Length", str(len(body)))]
    return Failure(status, headers, body)


def needs_response(error: Exception, session: Session | AsyncSession) -> bool:
    """Whether the middleware must answer, or can leave the error to whatever wraps it.

    The cookie of an earlier save has to go out even then, since the visitor's old id may have ended.
    """
    return isinstance(error, StarchError) or session._state.cookie is not Cookie.LEAVE
