"""Client of the Starch session service, with WSGI and ASGI middleware."""

from ._asgi import ASGIMiddleware
from ._client import AsyncClient, Client
from ._errors import InvalidValueError, StarchError, UnavailableError
from ._session import AsyncSession, Session
from ._state import Outcome
from ._values import dumps, loads
from ._wsgi import WSGIMiddleware

__all__ = [
    "ASGIMiddleware",
    "AsyncClient",
    "AsyncSession",
    "Client",
    "InvalidValueError",
    "Outcome",
    "Session",
    "StarchError",
    "UnavailableError",
    "WSGIMiddleware",
    "dumps",
    "loads",
]
