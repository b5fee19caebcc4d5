"""What the drop-ins share. Each keeps its framework's dict, and reads and writes its framework's cookie."""

import functools
import hashlib
import json
import math
import os
import time
from collections.abc import Callable, Hashable
from typing import Any, NamedTuple, TypeVar, cast

from . import _operations as operations
from . import _protocol as protocol
from ._caching import Headers, invites_shared_cache, make_private, vary_by_cookie
from ._client import AsyncClient, Client
from ._dialect import Dialect, Snapshot, Turn
from ._errors import InvalidValueError
from ._monitor import log
from ._protocol import Operation
from ._state import Cookie, Standing, State
from ._values import dumps

C = TypeVar("C", Client, AsyncClient)

#: Stands for NaN or an infinity, which Python's JSON has and JSON itself has not.
_NOT_A_NUMBER = " nan"
#: Keys that an old cookie can have without saying anything of its visitor.
_FLAGS = {"_permanent", "_fresh"}


def default_client(kind: type[C]) -> C:
    """The client for the environment as it is now, so that a test can start a service after the app is made."""
    client: C = _client_for(cast(Hashable, kind), os.environ.get("STARCH_URL"), os.environ.get("STARCH_TOKEN"))
    return client


@functools.lru_cache(maxsize=8)
def _client_for(kind: Any, url: str | None, token: str | None) -> Any:
    return kind(url, token=token)


class LibraryDialect(Dialect):
    """A library whose values pass through Python's `json`. Apps that had a signed cookie never changed its id."""

    #: Keys that a visitor who has just logged out is given. Those that start with `_` count too.
    incidental_keys: tuple[str, ...] = ()

    def serialize(self, value: object) -> str:
        """The library's JSON for a value."""
        return json.dumps(value)

    def name(self, key: object) -> str:
        if isinstance(key, int | float | None):
            return json.dumps(key)
        return super().name(key)

    def encode(self, value: object) -> str:
        try:
            return dumps(json.loads(self.serialize(value), parse_constant=lambda name: {_NOT_A_NUMBER: name}))
        except (TypeError, RecursionError) as error:
            raise ValueError(str(error)) from None

    def decode(self, stored: Any) -> Any:
        if isinstance(stored, list):
            return [LibraryDialect.decode(self, item) for item in stored]
        if isinstance(stored, dict):
            if len(stored) == 1 and stored.get(_NOT_A_NUMBER) in ("NaN", "Infinity", "-Infinity"):
                return float(stored[_NOT_A_NUMBER])
            return {key: LibraryDialect.decode(self, item) for key, item in stored.items()}
        return stored

    def is_verbatim(self, text: str) -> bool:
        # Each of our own tags is a key that starts with a space.
        return '{" ' not in text

    def turn(self, before: Snapshot, after: Snapshot, cleared: bool) -> Turn:
        if self.has_user(after):
            return Turn.LOGIN if cleared else super().turn(before, after, cleared)
        if self.has_user(before):
            return Turn.LOGOUT
        if not cleared:
            return Turn.NONE
        # To clear and then write is how an app logs in when it has not named its key.
        return Turn.LOGIN if any(map(self._is_telling, after)) else Turn.LOGOUT

    def _is_telling(self, key: str) -> bool:
        return not key.startswith("_") and key not in self.incidental_keys


class OldSession(NamedTuple):
    """A session that the old library still has."""

    #: Names it among all that the old library ever made.
    source: str
    data: dict[str, Any]
    #: For how many more seconds the old library would accept it; 0 is for ever.
    seconds_left: int
    #: Its id, if the visitor's cookie can go on carrying that.
    id: str | None = None
    remove: Callable[[], object] | None = None


def source_of_signed_cookie(library: str, signed: str, signature: bytes) -> str:
    """Names a cookie by its signature's bytes, since base64 has several spellings for those, and all are accepted."""
    return f"{library}:{hashlib.sha256(signed.encode() + signature).hexdigest()}"


def open_session(state: State, id: str | None, find_old: Callable[[], OldSession | None] | None) -> Operation[None]:
    """Loads the state that a cookie names, or else takes over the session that `find_old` finds."""
    state.presumed_new = False
    if id:
        yield from _load(state, id)
    if state.standing is Standing.FRESH and not state.degraded and find_old:
        if (old := find_old()) and not old.id and not old.data.keys() - _FLAGS:
            # Many visitors have this very cookie, and must not come to share a session.
            dict.update(state.data, old.data)
        elif old:
            yield from _take_over(state, old)
        elif id:  # A parallel request may have moved it between the two reads.
            yield from _load(state, id)
    if _has_outlived_settings(state):
        yield from operations.delete(state)
        state.start_over()
        state.cookie = Cookie.LEAVE
    state.presumed_new = not state.id


def save_for_response(state: State, headers: Headers, *, modified: bool, refresh: bool = False) -> Operation[None]:
    """Saves, and leaves in `state.cookie` what to do with the cookie.

    `modified` is the library's flag. With it or with `refresh` the life starts again, even if nothing has changed.
    """
    wanted = modified or refresh or state.cookie_is_old
    stored = state.standing is Standing.STORED
    had_data = bool(state.stored)
    touch = wanted and stored and bool(state.data) and not invites_shared_cache(headers)
    yield from operations.save(state, touch=touch)
    if touch and state.monitor.service_is_old:
        state.monitor.warn_once(str(protocol.needs_upgrade("renewing a session that has not changed")))
    # A session whose last key was removed loses its cookie, unless a parallel request has written to it.
    if had_data and modified and state.standing is Standing.STORED and not state.data:
        yield from operations.refresh(state)
        if not state.data:
            state.cookie = Cookie.DELETE


def seconds_for_cookie(state: State, seconds: int) -> int:
    """The cookie's age, which never outlasts the service's `max_lifetime`."""
    return seconds if state.lifetime_left is None else min(seconds, state.lifetime_left)


def with_cookie(own: Headers, cookie: str | None, accessed: bool) -> Headers:
    """A response's headers with a `Set-Cookie`, if there is one, and what caches must be told."""
    if cookie is None:
        return vary_by_cookie(own) if accessed else own
    return make_private(vary_by_cookie([*own, ("Set-Cookie", cookie)]))


def _load(state: State, id: str) -> Operation[None]:
    state.id, state.named_id = "", id
    yield from operations.load(state)


def _take_over(state: State, old: OldSession) -> Operation[None]:
    data = {}
    for key, value in old.data.items():
        try:
            name, text = state.encode_member(key, value)
            data[name] = text
        except InvalidValueError as error:
            log.error("an old session is taken over without one of its keys: %s", error)
    life = state.dialect.life(old.data)
    members = {"source": old.source, "remember": old.seconds_left, **(life._asdict() if life else {})}
    reply = yield from protocol.take_over(state, data, **members, **({"id": old.id} if old.id else {}))
    state.id = ""
    state.began(reply)
    state.cookie_is_old = state.id != old.id
    if old.remove:
        old.remove()


def _has_outlived_settings(state: State) -> bool:
    """Whether the app's settings were lowered after the state was saved, and it is older than they now allow."""
    life, meta = state.dialect.life(state.data), state.meta
    if not (state.dialect.checks_age and life and life.expires and meta and meta.modified):
        return False
    return life.expires < min(meta.expires or math.inf, time.time() - meta.modified)
