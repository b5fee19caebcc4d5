"""Brings the engine's answers to the tasks that wait for them, through one socket for each event loop."""

import asyncio
import contextlib
import itertools
import os
import weakref
from collections.abc import Iterator

from . import _process
from ._process import Answer


class Waiters:
    """One loop's requests that are under way."""

    def __init__(self) -> None:
        self.pid = os.getpid()
        self.inbox = _process.native().Inbox()
        self._tickets = itertools.count()
        self._answers: dict[int, asyncio.Future[Answer]] = {}

    @contextlib.contextmanager
    def expect(self) -> Iterator[tuple[int, asyncio.Future[Answer]]]:
        """A ticket, and the answer that will come with it. One that comes after the block is dropped."""
        ticket = next(self._tickets)
        answer = self._answers[ticket] = asyncio.get_running_loop().create_future()
        try:
            yield ticket, answer
        finally:
            del self._answers[ticket]

    def deliver(self) -> None:
        """Wakes the tasks whose answers have arrived."""
        for ticket, answer in self.inbox.take():
            if (awaited := self._answers.get(ticket)) and not awaited.done():
                awaited.set_result(answer)


_waiters: weakref.WeakKeyDictionary[asyncio.AbstractEventLoop, Waiters] = weakref.WeakKeyDictionary()


def waiters() -> Waiters:
    """Those of the running loop."""
    loop = asyncio.get_running_loop()
    if not (found := _waiters.get(loop)) or found.pid != os.getpid():
        found = _waiters[loop] = Waiters()
        loop.add_reader(found.inbox.fileno(), found.deliver)
    return found
