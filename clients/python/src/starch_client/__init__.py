"""Client of the Starch session service, with WSGI and ASGI middleware."""

from ._asgi import ASGIMiddleware
from ._client import AsyncClient, Client
from ._errors import ConflictError, InvalidValueError, RefusalError, StarchError, UnavailableError
from ._monitor import LostWrite
from ._session import AsyncSession, Session
from ._state import Meta, Outcome
from ._values import dumps, loads
from ._wsgi import WSGIMiddleware

__all__ = [
    "ASGIMiddleware",
    "AsyncClient",
    "AsyncSession",
    "Client",
    "ConflictError",
    "InvalidValueError",
    "LostWrite",
    "Meta",
    "Outcome",
    "RefusalError",
    "Session",
    "StarchError",
    "UnavailableError",
    "WSGIMiddleware",
    "dumps",
    "loads",
]
