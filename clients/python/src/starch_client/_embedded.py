"""Requests by a function call, to the service that the package starch-engine runs inside this process."""

import importlib
import os

from ._errors import StarchError
from ._http import Endpoint
from ._transport import Answer, Request


class _Embedded:
    """The engine of one config."""

    def __init__(self, endpoint: Endpoint) -> None:
        try:
            package = importlib.import_module("starch_engine")
        except ImportError as error:
            raise StarchError(f"an embedded: url needs the package starch-engine; install it ({error})") from error
        self.url, self._endpoint, path = endpoint.url, endpoint, endpoint.url.partition(":")[2]
        self._engine = package.Engine(os.path.abspath(path) if path else None)

    def _arguments(self, request: Request) -> tuple[str, bytes, bool, float]:
        return request.route, request.body, "Starch-Request" in request.headers, self._endpoint.timeout


class EmbeddedTransport(_Embedded):
    """For threads, greenlets and forked workers."""

    def send(self, request: Request) -> Answer:
        """See `Transport.send`."""
        try:
            return Answer(*self._engine.send(*self._arguments(request)))
        except OSError as error:
            raise self._endpoint.explain(request.route, error) from error

    def close(self) -> None:
        """The engine is the process's, so there is nothing to let go of."""


class AsyncEmbeddedTransport(_Embedded):
    """For asyncio."""

    async def send(self, request: Request) -> Answer:
        """See `Transport.send`."""
        try:
            return Answer(*await self._engine.send_async(*self._arguments(request)))
        except OSError as error:
            raise self._endpoint.explain(request.route, error) from error

    async def close(self) -> None:
        """See `EmbeddedTransport.close`."""
