"""The long-lived objects that hand out sessions."""

import asyncio
from collections.abc import Callable, Iterable
from typing import Any, Self

from ._embedded import AsyncEmbeddedTransport, EmbeddedTransport
from ._http import AsyncHTTPTransport, Endpoint, HTTPTransport
from ._monitor import LostWrite, Monitor
from ._protocol import call_without_session
from ._runner import run, run_async
from ._session import AsyncSession, Session
from ._state import State
from ._transport import AsyncTransport, Transport
from ._visitor import Incoming, Visitor


class _Monitored:
    """The part of a client that is the same for both."""

    _monitor: Monitor

    @property
    def lost_writes(self) -> int:
        """How many writes have been lost in this process, because the session had ended or the response had begun."""
        return self._monitor.lost_writes

    def _state_of(self, visitor: Visitor) -> State:
        """The state whose id the service finds in the visitor's request."""
        state = State(self._monitor, visitor)
        state.finds_id = True
        return state


class Client(_Monitored):
    """A blocking client. Make one for the program; threads and forked workers can share it.

    `url` is `http://HOST:PORT`, `https://HOST:PORT`, `unix:PATH` or `embedded:PATH`. It defaults to $STARCH_URL, then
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
        endpoint = Endpoint(url, token, timeout)
        self._transport: Transport = EmbeddedTransport(endpoint) if endpoint.is_embedded else HTTPTransport(endpoint)

    def session(
        self,
        headers: Iterable[tuple[str, str]] = (),
        uri: str | None = None,
        *,
        method: str | None = None,
        address: str | None = None,
    ) -> Session:
        """The session of the visitor who sent these headers, to this path and query. It loads on first use.

        `method`, and the `address` of the socket's peer, are for plugins that read the request.
        """
        request = Incoming(list(headers), uri, method, address)
        return Session(self, self._state_of(Visitor(lambda: request)))

    def call(self, method: str, args: object = None) -> Any:
        """Runs a plugin's method that needs no session, such as `users.revoke`, and returns its result."""
        return run(self._transport, call_without_session(method, args))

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
        endpoint = Endpoint(url, token, timeout)
        self._transport: AsyncTransport = (
            AsyncEmbeddedTransport(endpoint) if endpoint.is_embedded else AsyncHTTPTransport(endpoint)
        )

    def session(
        self,
        headers: Iterable[tuple[str, str]] = (),
        uri: str | None = None,
        *,
        method: str | None = None,
        address: str | None = None,
    ) -> AsyncSession:
        """See `Client.session`. Await the session's `load` first."""
        request = Incoming(list(headers), uri, method, address)
        return AsyncSession(self, self._state_of(Visitor(lambda: request)))

    async def call(self, method: str, args: object = None) -> Any:
        """See `Client.call`."""
        return await run_async(self._transport, call_without_session(method, args), asyncio.sleep)

    async def close(self) -> None:
        """Closes idle connections."""
        await self._transport.close()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()
