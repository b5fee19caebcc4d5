"""The Starch service inside this process. starch-client uses it for a url that starts with `embedded:`."""

import asyncio
import os
import sys
import time
from pathlib import Path
from typing import Any

from . import _loops, _process
from ._process import Answer

__all__ = ["Answer", "Engine"]

_LIBRARIES = Path(__file__).with_name("lib") / "starch"


class Engine:
    """A way to the service of one config. All that name the same config share that service, in one process.

    `config` is the file's absolute path. Without one, the config is found as by `starch serve`. The service starts
    with a process's first request, and so again after a fork.
    """

    def __init__(self, config: str | None) -> None:
        self._config = config
        #: The native engine, after the id of the process that it belongs to.
        self._known: tuple[int, Any] = (0, None)

    def send(self, route: str, body: bytes, is_on_demand: bool, timeout: float) -> Answer:
        """Waits for the answer while other threads or greenlets run. Raises `TimeoutError` after `timeout` seconds."""
        if (monkey := sys.modules.get("gevent.monkey")) and monkey.is_module_patched("socket"):
            return self._send_in_greenlet(route, body, is_on_demand, timeout)
        answer: Answer = self._native().send(route, body, is_on_demand, timeout)
        return answer

    async def send_async(self, route: str, body: bytes, is_on_demand: bool, timeout: float) -> Answer:
        """The same for asyncio."""
        engine, waiters = self._native(), _loops.waiters()
        with waiters.expect() as (ticket, answer):
            engine.submit(route, body, is_on_demand, waiters.inbox, ticket)
            async with asyncio.timeout(timeout):
                return await answer

    def _send_in_greenlet(self, route: str, body: bytes, is_on_demand: bool, timeout: float) -> Answer:
        inbox, deadline = _process.native().Inbox(), time.monotonic() + timeout
        self._native().submit(route, body, is_on_demand, inbox, 0)
        while not (arrived := inbox.take()):
            sys.modules["gevent.socket"].wait_read(inbox.fileno(), max(deadline - time.monotonic(), 0))
        answer: Answer = arrived[0][1]
        return answer

    def _native(self) -> Any:
        pid, engine = self._known
        if pid != os.getpid():
            engine = _process.native().Engine(self._config, _LIBRARIES)
            self._known = (os.getpid(), engine)
        return engine
