"""The long-lived objects that hand out sessions."""

from collections.abc import Iterable
from typing import Self

from ._session import AsyncSession, Session
from ._state import State
from ._transport import AsyncTransport, Endpoint, Transport


class Client:
    """A blocking client. Make one for the program; threads and forked workers can share it.

    `url` is `http://HOST:PORT`, `https://HOST:PORT` or `unix:PATH`. It defaults to $STARCH_URL, then
    `http://127.0.0.1:5000`, and `token` to $STARCH_TOKEN. `timeout` is the seconds to wait for a connection, or for
    the service to answer.
    """

    def __init__(self, url: str | None = None, *, token: str | None = None, timeout: float = 10) -> None:
        self._transport = Transport(Endpoint(url, token, timeout))

    def session(self, headers: Iterable[tuple[str, str]] = (), uri: str | None = None) -> Session:
        """The session of the visitor who sent these headers, to this path and query. It loads on first use."""
        return Session(self._transport, State(headers, uri))

    def close(self) -> None:
        """Closes idle connections."""
        self._transport.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


class AsyncClient:
    """A client for asyncio, with the arguments of `Client`."""

    def __init__(self, url: str | None = None, *, token: str | None = None, timeout: float = 10) -> None:
        self._transport = AsyncTransport(Endpoint(url, token, timeout))

    def session(self, headers: Iterable[tuple[str, str]] = (), uri: str | None = None) -> AsyncSession:
        """The session of the visitor who sent these headers, to this path and query. Await its `load` first."""
        return AsyncSession(self._transport, State(headers, uri))

    async def close(self) -> None:
        """Closes idle connections."""
        await self._transport.close()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()
