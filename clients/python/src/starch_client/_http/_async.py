"""The transport for asyncio."""

import asyncio
import time
from collections import deque
from collections.abc import AsyncIterator
from typing import cast

from .._transport import Answer, Request
from ._endpoint import MAX_CONNECTIONS, Endpoint, is_readable, is_stale, may_repeat
from ._response import Response, read_response


class _Connection(asyncio.Protocol):
    """One socket to the service, which carries one request at a time."""

    def __init__(self) -> None:
        self.idle_since = 0.0
        self._received = bytearray()
        self._waiter: asyncio.Future[Response] | None = None

    @property
    def is_fit(self) -> bool:
        # The socket itself is asked, since a handler may have kept the loop from noticing that it was closed.
        return not (self._socket.is_closing() or is_readable(self._descriptor))

    async def exchange(self, request: bytes, timeout: float) -> Response:
        if self._socket.is_closing():
            raise ConnectionError("the connection was closed before the request was sent")
        loop = asyncio.get_running_loop()
        self._received, self._waiter = bytearray(), loop.create_future()
        timer = loop.call_later(timeout, self._fail, TimeoutError())
        try:
            self._socket.write(request)
            answer, is_reusable = await self._waiter
        finally:
            timer.cancel()
        # The service may refuse a request before it has read it all.
        return answer, is_reusable and not self._socket.is_closing() and not self._socket.get_write_buffer_size()

    def close(self) -> None:
        self._socket.abort()

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._socket = cast(asyncio.Transport, transport)
        self._descriptor: int = transport.get_extra_info("socket").fileno()

    def data_received(self, data: bytes) -> None:
        self._received += data
        self._read(has_ended=False)

    def connection_lost(self, error: Exception | None) -> None:
        if error:
            self._fail(error if isinstance(error, OSError) else ConnectionError(str(error)))
        else:
            self._read(has_ended=True)

    def _read(self, has_ended: bool) -> None:
        if self._waiter is None or self._waiter.done():  # Nothing was asked.
            self.close()
            return
        try:
            if response := read_response(self._received, has_ended):
                self._waiter.set_result(response)
        except OSError as error:
            self._fail(error)

    def _fail(self, error: OSError) -> None:
        if self._waiter and not self._waiter.done():
            self._waiter.set_exception(error)


class _Pool:
    """One event loop's connections."""

    def __init__(self) -> None:
        self.slots = asyncio.Semaphore(MAX_CONNECTIONS)
        #: The oldest comes first.
        self.idle: deque[_Connection] = deque()

    def take(self) -> _Connection | None:
        """An idle connection that is fit for a request."""
        while self.idle and is_stale(self.idle[0].idle_since):
            self.idle.popleft().close()
        while self.idle:
            if (connection := self.idle.pop()).is_fit:
                return connection
            connection.close()
        return None

    async def close(self) -> None:
        while self.idle:
            self.idle.pop().close()
        await asyncio.sleep(0)  # The loop closes a socket in its next turn.


class AsyncHTTPTransport:
    """A connection belongs to its event loop, so each loop gets a pool."""

    def __init__(self, endpoint: Endpoint) -> None:
        self.url = endpoint.url
        self._endpoint = endpoint
        self._pools: dict[asyncio.AbstractEventLoop, tuple[_Pool, object]] = {}

    async def send(self, request: Request) -> Answer:
        """See `Transport.send`."""
        pool = await self._pool()
        try:
            if pool.slots.locked():
                async with asyncio.timeout(self._endpoint.timeout):
                    await pool.slots.acquire()
            else:
                await pool.slots.acquire()
            try:
                connection, encoded = pool.take() or await self._connect(), self._endpoint.encode(request)
                try:
                    return await self._exchange(pool, connection, encoded)
                except OSError as error:
                    if not may_repeat(request.route, error):
                        raise
                return await self._exchange(pool, await self._connect(), encoded)
            finally:
                pool.slots.release()
        except OSError as error:
            raise self._endpoint.explain(request.route, error) from error

    async def close(self) -> None:
        """Closes the running loop's idle connections."""
        await (await self._pool()).close()

    async def _exchange(self, pool: _Pool, connection: _Connection, request: bytes) -> Answer:
        is_reusable = False
        try:
            answer, is_reusable = await connection.exchange(request, self._endpoint.timeout)
            return answer
        finally:
            # If the task is cancelled, its answer must not be left for the next request to read.
            if is_reusable:
                connection.idle_since = time.monotonic()
                pool.idle.append(connection)
            else:
                connection.close()

    async def _connect(self) -> _Connection:
        loop, endpoint = asyncio.get_running_loop(), self._endpoint
        async with asyncio.timeout(endpoint.timeout):
            if endpoint.path:
                return (await loop.create_unix_connection(_Connection, endpoint.path))[1]
            return (await loop.create_connection(_Connection, endpoint.host, endpoint.port, ssl=endpoint.tls))[1]

    async def _pool(self) -> _Pool:
        loop = asyncio.get_running_loop()
        if loop not in self._pools:
            for ended in [other for other in list(self._pools) if other.is_closed()]:
                self._pools.pop(ended, None)
            opened = _open_pool()
            self._pools[loop] = await anext(opened), opened
        return self._pools[loop][0]


async def _open_pool() -> AsyncIterator[_Pool]:
    """A loop that shuts down closes its generators, and so this pool. A test client has a loop for each request."""
    pool = _Pool()
    try:
        yield pool
    finally:
        await pool.close()
