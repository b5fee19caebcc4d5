"""One visitor's session as a dict with operations, blocking and async."""

import asyncio
from abc import abstractmethod
from collections.abc import Iterable, Iterator, MutableMapping
from typing import Any

from . import _operations as operations
from ._errors import StarchError
from ._operations import Operation, T
from ._state import Headers, Outcome, State
from ._transport import AsyncTransport, Transport

_NOT_LOADED = "the session is not loaded: `await session.load()` first"


class _SessionData(MutableMapping[str, Any]):
    """The part of a session that is the same for both clients."""

    _state: State

    @abstractmethod
    def _loaded(self) -> State: ...

    def _use(self) -> State:
        self._state.used = True
        return self._loaded()

    @property
    def id(self) -> str:
        """The current id. It is a secret."""
        if not (id := self._use().id):
            raise StarchError(_NOT_LOADED)
        return id

    @property
    def degraded(self) -> bool:
        """True if the store could not be reached and a plugin swallowed the error. Nothing will be saved."""
        return self._use().degraded

    def response_headers(self, own: Iterable[tuple[str, str]] = ()) -> Headers:
        """The app's own response headers, followed by the cookie, `Vary` and `Cache-Control` where they are due."""
        return self._state.response_headers(list(own))

    def __getitem__(self, key: str) -> Any:
        return self._use().data[key]

    def __setitem__(self, key: str, value: Any) -> None:
        self._use().data[key] = value

    def __delitem__(self, key: str) -> None:
        del self._use().data[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self._use().data)

    def __len__(self) -> int:
        return len(self._use().data)

    def __repr__(self) -> str:
        return f"<{type(self).__name__} with keys {list(self._state.data)}>"


class Session(_SessionData):
    """A session that loads when it is first used. It comes from `Client.session` or the middleware."""

    def __init__(self, transport: Transport, state: State) -> None:
        self._transport = transport
        self._state = state

    def save(self, *, renew: bool = False) -> Outcome:
        """Sends the changed keys. Returns `saved`, `unchanged`, `gone` or `degraded`.

        With no change there is no request, unless `renew` is set.
        """
        return self._run(operations.save(self._state, renew))

    def reload(self) -> None:
        """Drops unsaved changes and reads the store again."""
        self._state.used = True
        self._run(operations.reload(self._state))

    def set_expires(self, seconds: int) -> Outcome:
        """Saves with a duration of this session's own, and returns the outcome."""
        return self._run(operations.save(self._use(), expires=seconds))

    def reset_id(self) -> None:
        """Saves under a new id, and ends the old one."""
        self._run(operations.reset_id(self._use()))

    def delete(self) -> None:
        """Ends the session. Later changes are not saved."""
        self._run(operations.delete(self._use()))

    def call(self, method: str, args: object = None) -> Any:
        """Saves, then returns the result of a plugin's method. The id and the data follow what the method did."""
        return self._run(operations.call(self._use(), method, args))

    def _loaded(self) -> State:
        self._run(operations.load(self._state))
        return self._state

    def _run(self, operation: Operation[T]) -> T:
        try:
            request = next(operation)
            while True:
                request = operation.send(self._transport.post(*request))
        except StopIteration as end:
            result: T = end.value
            return result


class AsyncSession(_SessionData):
    """A session from `AsyncClient.session` or the middleware. Operations that overlap run in turn."""

    def __init__(self, transport: AsyncTransport, state: State) -> None:
        self._transport = transport
        self._state = state
        self._turn = asyncio.Lock()

    async def load(self) -> None:
        """Reads the store, unless that has been done."""
        await self._run(operations.load(self._state))

    async def save(self, *, renew: bool = False) -> Outcome:
        """See `Session.save`."""
        return await self._run(operations.save(self._state, renew))

    async def reload(self) -> None:
        """See `Session.reload`."""
        await self._use_for(operations.reload(self._state))

    async def set_expires(self, seconds: int) -> Outcome:
        """See `Session.set_expires`."""
        return await self._use_for(operations.save(self._state, expires=seconds))

    async def reset_id(self) -> None:
        """See `Session.reset_id`."""
        await self._use_for(operations.reset_id(self._state))

    async def delete(self) -> None:
        """See `Session.delete`."""
        await self._use_for(operations.delete(self._state))

    async def call(self, method: str, args: object = None) -> Any:
        """See `Session.call`."""
        return await self._use_for(operations.call(self._state, method, args))

    def _loaded(self) -> State:
        if not (self._state.id or self._state.presumed_new):
            raise StarchError(_NOT_LOADED)
        return self._state

    async def _use_for(self, operation: Operation[T]) -> T:
        self._state.used = True
        return await self._run(operation)

    async def _run(self, operation: Operation[T]) -> T:
        async with self._turn:
            try:
                request = next(operation)
                while True:
                    request = operation.send(await self._transport.post(*request))
            except StopIteration as end:
                result: T = end.value
                return result
