"""The long-lived objects that hand out sessions."""

from collections.abc import Callable, Iterable
from typing import Self

from ._monitor import LostWrite, Monitor
from ._session import AsyncSession, Session
from ._state import State
from ._transport import AsyncTransport, Endpoint, Transport


class _Monitored:
    """The part of a client that is the same for both."""

    _monitor: Monitor

    @property
    def lost_writes(self) -> int:
        """How many writes have been lost in this process, because the session had ended or the response had begun."""
        return self._monitor.lost_writes


class Client(_Monitored):
    """A blocking client. Make one for the program; threads and forked workers can share it.

    `url` is `http://HOST:PORT`, `https://HOST:PORT` or `unix:PATH`. It defaults to $STARCH_URL, then
    `http://127.0.0.1:5000`, and `token` to $STARCH_TOKEN. `timeout` is the seconds to wait for a connection, or for
    the service to answer. `on_lost_write` is called with each `LostWrite`.
    """

    def __init__(
        self,
        url: str | None = None,
        *,
        token: str | None = None,
        timeout: float = 10,
        on_lost_write: Callable[[LostWrite], object] | None = None,
    ) -> None:
        self._monitor = Monitor(on_lost_write)
        self._transport = Transport(Endpoint(url, token, timeout))

    def session(self, headers: Iterable[tuple[str, str]] = (), uri: str | None = None) -> Session:
        """The session of the visitor who sent these headers, to this path and query. It loads on first use."""
        return Session(self._transport, State(self._monitor, headers, uri))

    def close(self) -> None:
        """Closes idle connections."""
        self._transport.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


class AsyncClient(_Monitored):
    """A client for asyncio, with the arguments of `Client`."""

    def __init__(
        self,
        url: str | None = None,
        *,
        token: str | None = None,
        timeout: float = 10,
        on_lost_write: Callable[[LostWrite], object] | None = None,
    ) -> None:
        self._monitor = Monitor(on_lost_write)
        self._transport = AsyncTransport(Endpoint(url, token, timeout))

    def session(self, headers: Iterable[tuple[str, str]] = (), uri: str | None = None) -> AsyncSession:
        """The session of the visitor who sent these headers, to this path and query. Await its `load` first."""
        return AsyncSession(self._transport, State(self._monitor, headers, uri))

    async def close(self) -> None:
        """Closes idle connections."""
        await self._transport.close()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()
