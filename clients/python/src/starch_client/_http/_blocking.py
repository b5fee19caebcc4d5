"""The blocking transport."""

import contextlib
import os
import socket
import threading
import time
from collections import deque

from .._transport import Answer, Request
from ._endpoint import MAX_CONNECTIONS, Endpoint, is_readable, is_stale, may_repeat
from ._response import read_response


class _Pool:
    """One process's connections."""

    def __init__(self) -> None:
        self.pid = os.getpid()
        self.slots = threading.Semaphore(MAX_CONNECTIONS)
        #: Each with the time of its last answer, the oldest first. Only a thread that has popped one may use it.
        self.idle: deque[tuple[socket.socket, float]] = deque()

    def take(self) -> socket.socket | None:
        """An idle connection that is fit for a request."""
        try:
            while is_stale(self.idle[0][1]):
                self.idle.popleft()[0].close()
            while is_readable((connection := self.idle.pop()[0]).fileno()):
                connection.close()
        except IndexError:
            return None
        return connection

    def close(self) -> None:
        with contextlib.suppress(IndexError):
            while True:
                self.idle.pop()[0].close()


class HTTPTransport:
    """Threads share the pool; a forked process makes its own."""

    def __init__(self, endpoint: Endpoint) -> None:
        self.url = endpoint.url
        self._endpoint = endpoint
        self._pool = _Pool()

    def send(self, request: Request) -> Answer:
        """See `Transport.send`."""
        if (pool := self._pool).pid != os.getpid():
            pool.close()  # This closes only the child's copies.
            pool = self._pool = _Pool()
        try:
            if not pool.slots.acquire(timeout=self._endpoint.timeout):
                raise TimeoutError
            try:
                connection, encoded = pool.take() or self._connect(), self._endpoint.encode(request)
                try:
                    return _exchange(pool, connection, encoded)
                except OSError as error:
                    if not may_repeat(request.route, error):
                        raise
                return _exchange(pool, self._connect(), encoded)
            finally:
                pool.slots.release()
        except OSError as error:
            raise self._endpoint.explain(request.route, error) from error

    def close(self) -> None:
        """Closes the idle connections."""
        self._pool.close()

    def _connect(self) -> socket.socket:
        endpoint = self._endpoint
        if endpoint.path:
            connection = socket.socket(socket.AF_UNIX)
        else:
            connection = socket.create_connection((endpoint.host, endpoint.port), endpoint.timeout)
        try:
            if endpoint.path:
                connection.settimeout(endpoint.timeout)
                connection.connect(endpoint.path)
            else:
                connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            return endpoint.tls.wrap_socket(connection, server_hostname=endpoint.host) if endpoint.tls else connection
        except BaseException:
            connection.close()
            raise


def _exchange(pool: _Pool, connection: socket.socket, request: bytes) -> Answer:
    is_sent, is_reusable, received, response = True, False, bytearray(), None
    try:
        try:
            connection.sendall(request)
        except ConnectionError:  # The service may refuse a request before it has read it all, and says why.
            is_sent = False
        while response is None:
            received += (chunk := connection.recv(64 * 1024))
            response = read_response(received, not chunk)
        answer, is_reusable = response
        return answer
    finally:
        # Whatever interrupts a request, its answer must not be left for the next one to read.
        if is_sent and is_reusable:
            pool.idle.append((connection, time.monotonic()))
        else:
            connection.close()
