"""Django's backend contract. Its async methods run the blocking ones in a thread, as `SessionBase` provides."""

import functools
import warnings
from importlib import import_module
from typing import Any

from asgiref.sync import sync_to_async
from django.conf import settings
from django.contrib.sessions.backends import signed_cookies
from django.contrib.sessions.backends.base import CreateError, SessionBase, UpdateError
from django.contrib.sessions.exceptions import SessionInterrupted
from django.core.exceptions import ImproperlyConfigured

from .. import _dropin as dropin
from .. import _operations as operations
from .._client import Client
from .._errors import ConflictError, StarchError
from .._session import Session
from .._state import Standing, State
from .._visitor import Visitor
from ._values import dialect_of


class SessionStore(SessionBase):
    """A session in Starch. A save sends only the keys that changed, so parallel requests merge."""

    _session_key: str | None
    _session_cache: dict[str, Any]

    def __init__(self, session_key: str | None = None) -> None:
        super().__init__(session_key)
        #: The session that `_session_cache` came from, which knows what has changed since.
        self._opened: Session | None = None
        self._last_loaded: Session | None = None
        #: The request that it serves, if the middleware made it.
        self._visitor: Visitor | None = None
        #: Why the last load failed, if it did.
        self._failure: StarchError | None = None

    @property
    def starch(self) -> Session:
        """The same session with Starch's methods, such as `add` and `lock`."""
        self.modified = True
        return self._current()

    @property
    def session_key(self) -> str | None:
        """The key, which follows what is done through `starch`."""
        if self._opened is not None and self._opened._state.standing is Standing.STORED:
            self._session_key = self._opened._state.id
        return self._session_key

    def load(self) -> dict[str, Any]:
        self._last_loaded = session = self._open(self.session_key)
        state = session._state
        if not hasattr(self, "_session_cache"):
            self._opened = session
        if state.standing is Standing.STORED:
            self._session_key = state.id
            self.modified = self.modified or state.cookie_is_old
        elif not state.degraded:
            self._session_key = None
        return state.data

    def exists(self, session_key: str | None) -> bool:
        state = self._open(session_key)._state
        state.require_store("tell whether a session exists")
        return state.standing is Standing.STORED

    def create(self) -> None:
        # A visitor in the grace of a replaced key keeps a session that is not saved.
        if self._opened is None or self._opened._state.standing is not Standing.REPLACED:
            self._opened = self._blank()
        self._session_key = None
        self._get_session(no_load=True)  # type: ignore[attr-defined]
        self._create(self._current())
        self.modified = True

    def save(self, must_create: bool = False) -> None:
        if must_create and (key := self.session_key):
            self._get_session(no_load=True)  # type: ignore[attr-defined]
            self._opened = self._blank()
            self._opened._state.id = key
            try:
                return self._create(self._current())
            except ConflictError as error:
                raise CreateError from error
        session = self._current()
        if session._state.standing is Standing.FRESH and not session.degraded:
            self._create(session)
            self.modified = True
        elif session._state.standing is Standing.REPLACED:
            self._create(session)
        elif session._run(operations.save(session._state, touch=True)) == "gone":
            raise UpdateError

    def delete(self, session_key: str | None = None) -> None:
        key, session = session_key or self.session_key, self._opened
        if session is None or session._state.id != key:
            session = self._open(key)
        if (state := session._state).standing is Standing.STORED or state.degraded:
            state.data = {}  # Django's `delete` leaves the data in hand.
            session.delete()

    def flush(self) -> None:
        self.clear()
        self.delete()
        if self._opened is not None and self._opened._state.standing is not Standing.REPLACED:
            self._opened = None
        self._session_key = None

    def cycle_key(self) -> None:
        session = self._current()
        state = session._state
        if state.standing is Standing.DELETED:
            state.start_over()
        elif state.standing is not Standing.FRESH or state.degraded:
            try:
                session.reset_id()
            except StarchError as error:
                if state.standing is not Standing.GONE:
                    raise
                # Going on would undo a parallel logout: `update_session_auth_hash` keeps the user in the data.
                raise SessionInterrupted("The request's session ended before its key could be changed.") from error
        if state.standing is Standing.FRESH:
            state.stored = {}
            self._create(session)
        self._session_key, self.modified = state.id, True

    async def aflush(self) -> None:
        await sync_to_async(self.flush)()

    async def acycle_key(self) -> None:
        await sync_to_async(self.cycle_key)()

    @classmethod
    def clear_expired(cls) -> None:
        """The service removes its own expired sessions, so this is left with those of the old engine."""
        if old := _old_store():
            old.clear_expired()

    def _blank(self) -> Session:
        client = get_client()
        state = State(client._monitor, self._visitor, dialect_of(self))
        state.presumed_new = True
        return Session(client, state)

    def _open(self, key: str | None) -> Session:
        session, old = self._blank(), _old_store()
        state, find_old = session._state, functools.partial(_find_old, old, key) if old and key else None
        try:
            session._run(dropin.open_session(state, key, find_old))
            # A fixed time of expiry can have passed before the store's whole seconds have.
            if (own := state.data.get("_session_expiry")) and self.get_expiry_age(expiry=own) < 0:
                session.delete()
                state.start_over()
        except StarchError as error:
            self._failure = error
            raise
        self._failure = None
        return session

    def _current(self) -> Session:
        """The session that is saved, holding the data as it is now."""
        data = self._get_session()  # type: ignore[attr-defined]
        if self._last_loaded is not None and self._last_loaded._state.data is data:
            self._opened = self._last_loaded
        if self._opened is None:  # There is no key, or `clear` spared the load.
            self._opened = self._open(self._session_key)
        self._opened._state.data, self._last_loaded = data, None
        return self._opened

    def _create(self, session: Session) -> None:
        if session._state.standing is Standing.REPLACED:
            session.save()
        else:
            session.create()
        self._session_key = session.id


def get_client() -> Client:
    """The engine's client, for a call with no session."""
    client = getattr(settings, "STARCH_CLIENT", None) or dropin.default_client(Client)
    if not isinstance(client, Client):
        raise ImproperlyConfigured("STARCH_CLIENT must be a starch_client.Client")
    return client


def warn_of_unused_settings() -> None:
    """Names the settings that only configured another engine."""
    if settings.configured and not getattr(settings, "STARCH_OLD_SESSION_ENGINE", None):
        for name, default in (("SESSION_CACHE_ALIAS", "default"), ("SESSION_FILE_PATH", None)):
            if getattr(settings, name) != default:
                warnings.warn(f"{name} has no effect: Starch keeps the sessions", stacklevel=2)


def _old_store() -> type[SessionBase] | None:
    if not (name := getattr(settings, "STARCH_OLD_SESSION_ENGINE", None)):
        return None
    try:
        store: type[SessionBase] = import_module(name).SessionStore
    except (ImportError, AttributeError) as error:
        raise ImproperlyConfigured(f"STARCH_OLD_SESSION_ENGINE is no session engine: {error}") from error
    if issubclass(store, SessionStore):
        raise ImproperlyConfigured("STARCH_OLD_SESSION_ENGINE must name the engine that was used before Starch")
    return store


def _find_old(store: type[SessionBase], key: str) -> dropin.OldSession | None:
    old = store(key)
    data, in_cookie = dict(old.items()), isinstance(old, signed_cookies.SessionStore)
    if old.session_key != key or not (data or old.exists(key)) or old.get_expiry_age() < 0:
        return None
    seconds = max(old.get_expiry_age(), old.get_session_cookie_age()) + 1
    if in_cookie:
        return dropin.OldSession(f"django:{key}", data, seconds)
    return dropin.OldSession(f"django:{key}", data, seconds, key, functools.partial(old.delete, key))
