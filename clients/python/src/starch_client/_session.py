"""One visitor's session as a dict with operations, blocking and async."""

import asyncio
import contextlib
from abc import abstractmethod
from collections.abc import AsyncIterator, Iterable, Iterator, Mapping, MutableMapping
from typing import TYPE_CHECKING, Any

from . import _operations as operations
from ._caching import Headers
from ._errors import StarchError
from ._protocol import Operation, T, needs_upgrade
from ._runner import run, run_async
from ._state import Meta, Outcome, State
from ._visitor import Form

if TYPE_CHECKING:
    from ._client import AsyncClient, Client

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

    @property
    def meta(self) -> Meta:
        """Whether the session is stored, since when and for how long, as of the last load or save."""
        if not (state := self._use()).id:
            raise StarchError(_NOT_LOADED)
        if not state.meta:
            state.require_store("read meta")
            raise needs_upgrade("meta")
        return state.meta

    def response_headers(self, own: Iterable[tuple[str, str]] = ()) -> Headers:
        """The app's own response headers, with the cookie, `Vary` and a private `Cache-Control` where they are due."""
        return self._state.response_headers(list(own))

    def _saving(self, renew: bool, expect: Mapping[str, object] | None) -> Operation[Outcome]:
        if expect is None:
            return operations.save(self._state, renew)
        self._state.used = True
        return operations.save_expecting(self._state, expect, renew)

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

    def __init__(self, client: "Client", state: State) -> None:
        self._client = client
        self._state = state

    @property
    def client(self) -> "Client":
        """The client that it came from, for a call with no session."""
        return self._client

    def load(self, *, form: Form | None = None) -> None:
        """Reads the store, unless that has been done. `::Param` looks for the id in `form` too."""
        self._run(operations.load_with(self._state, form))

    def save(self, *, renew: bool = False, expect: Mapping[str, object] | None = None) -> Outcome:
        """Sends the changed keys. Returns `saved`, `unchanged`, `gone` or `degraded`.

        With no change there is no request, unless `renew` is set. With `expect`, it writes nothing unless the store
        has those values, where None also matches an absent key: it reloads, and raises `ConflictError`.
        """
        return self._run(self._saving(renew, expect))

    def reload(self) -> None:
        """Drops unsaved changes and reads the store again."""
        self._state.used = True
        self._run(operations.reload(self._state))

    def set_expires(self, seconds: int) -> Outcome:
        """Saves with a duration of this session's own, and returns the outcome."""
        return self._run(operations.set_life(self._use(), "expires", seconds))

    def set_persistent(self, persistent: bool) -> Outcome:
        """Saves with a cookie that outlasts the browser, or one that ends with it, and returns the outcome."""
        return self._run(operations.set_life(self._use(), "persistent", persistent))

    def touch(self) -> Outcome:
        """Saves, and starts a stored session's life again."""
        return self._run(operations.save_with(self._use(), "touch"))

    def create(self) -> Outcome:
        """Stores a new session, even an empty one. Raises `ConflictError` if it is stored already."""
        return self._run(operations.save_with(self._use(), "create"))

    def add(self, key: str, amount: int = 1) -> int:
        """Saves, adds to a key atomically, from 0 if it is absent, and returns the new value."""
        return self._run(operations.add(self._use(), key, amount))

    def regenerate(self) -> None:
        """Starts an empty session under a new id, and ends the old one."""
        self._run(operations.regenerate(self._use()))

    @contextlib.contextmanager
    def lock(self, name: str, seconds: float = 30, wait: float = 10) -> Iterator[None]:
        """A block that one request of this session runs at a time, on current data, and that is saved at its end.

        The lock lapses after `seconds`. Raises `ConflictError` if it is still held after `wait`. Needs `::Lock`.
        """
        token = self._run(operations.acquire(self._use(), name, seconds, wait))
        try:
            yield
            self._run(operations.save_under_lock(self._state, name))
        finally:
            self._run(operations.release(self._state, name, token))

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
        if not self._state.id:
            self._run(operations.load(self._state))
        return self._state

    def _run(self, operation: Operation[T]) -> T:
        return run(self._client._transport, operation)


class AsyncSession(_SessionData):
    """A session from `AsyncClient.session` or the middleware. Operations that overlap run in turn."""

    def __init__(self, client: "AsyncClient", state: State) -> None:
        self._client = client
        self._state = state
        self._turn = asyncio.Lock()

    @property
    def client(self) -> "AsyncClient":
        """See `Session.client`."""
        return self._client

    async def load(self, *, form: Form | None = None) -> None:
        """See `Session.load`."""
        await self._run(operations.load_with(self._state, form))

    async def save(self, *, renew: bool = False, expect: Mapping[str, object] | None = None) -> Outcome:
        """See `Session.save`."""
        return await self._run(self._saving(renew, expect))

    async def reload(self) -> None:
        """See `Session.reload`."""
        await self._use_for(operations.reload(self._state))

    async def set_expires(self, seconds: int) -> Outcome:
        """See `Session.set_expires`."""
        return await self._use_for(operations.set_life(self._state, "expires", seconds))

    async def set_persistent(self, persistent: bool) -> Outcome:
        """See `Session.set_persistent`."""
        return await self._use_for(operations.set_life(self._state, "persistent", persistent))

    async def touch(self) -> Outcome:
        """See `Session.touch`."""
        return await self._use_for(operations.save_with(self._state, "touch"))

    async def create(self) -> Outcome:
        """See `Session.create`."""
        return await self._use_for(operations.save_with(self._state, "create"))

    async def add(self, key: str, amount: int = 1) -> int:
        """See `Session.add`."""
        return await self._use_for(operations.add(self._state, key, amount))

    async def regenerate(self) -> None:
        """See `Session.regenerate`."""
        await self._use_for(operations.regenerate(self._state))

    @contextlib.asynccontextmanager
    async def lock(self, name: str, seconds: float = 30, wait: float = 10) -> AsyncIterator[None]:
        """See `Session.lock`."""
        token = await self._use_for(operations.acquire(self._state, name, seconds, wait))
        try:
            yield
            await self._run(operations.save_under_lock(self._state, name))
        finally:
            await self._run(operations.release(self._state, name, token))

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
            return await run_async(self._client._transport, operation, self._sleep)

    async def _sleep(self, seconds: float) -> None:
        # Another task of this request may hold the lock that is waited for, and needs its turn to release it.
        self._turn.release()
        try:
            await asyncio.sleep(seconds)
        finally:
            await self._turn.acquire()
