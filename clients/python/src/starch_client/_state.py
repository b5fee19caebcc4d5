"""What a session knows, without any I/O."""

import contextlib
import re
from enum import Enum, auto
from typing import Any, Literal, NamedTuple

from ._caching import Headers, make_private, vary_by_cookie
from ._dialect import Dialect, Snapshot, Turn
from ._errors import InvalidValueError, RefusalError, StarchError, UnavailableError
from ._monitor import LostWrite, Monitor, is_plain_http, log
from ._replies import Reply
from ._texts import Texts
from ._values import dumps, loads
from ._visitor import Visitor

#: What became of a save.
Outcome = Literal["saved", "unchanged", "gone", "degraded"]

_RESERVED_PREFIX = "__STARCH_"
_NO_STORE = "__STARCH_NO_STORE__"
_SURROGATE = re.compile(r"[\ud800-\udfff]")
_SECURE = re.compile(r"(?i);\s*secure\s*(;|$)")
_OWN_DIALECT = Dialect()


class Meta(NamedTuple):
    """What the service last said of a session. Times are Unix seconds, and None until it is stored."""

    stored: bool
    #: Whether the visitor carried an id that was replaced a moment ago. Only a change of id saves such a session.
    replaced: bool
    created: int | None
    modified: int | None
    #: The duration in seconds; 0 is no expiry.
    expires: int
    #: Whether the cookie outlasts the browser.
    persistent: bool


class Standing(Enum):
    """Where a state stands with the store."""

    FRESH = auto()
    #: Fresh, for a visitor whose id was replaced a moment ago.
    REPLACED = auto()
    STORED = auto()
    #: A save found that another request had ended it.
    GONE = auto()
    #: This request ended it.
    DELETED = auto()


class Cookie(Enum):
    """What the response must do with the cookie."""

    LEAVE = auto()
    SET = auto()
    DELETE = auto()


class State:
    """One session's data beside the text it had in the store."""

    def __init__(self, monitor: Monitor, visitor: Visitor | None, dialect: Dialect = _OWN_DIALECT) -> None:
        self.monitor = monitor
        self.dialect = dialect
        #: The request that it serves, if there is one.
        self.visitor = visitor
        #: Whether the service looks for the id in that request. A drop-in reads its own cookie, and names the id.
        self.finds_id = False
        self.named_id: str | None = None
        #: Whether the request is known to carry no id, so that the data can be used before the service gives one.
        self.presumed_new = False

        self.id = ""
        self.standing = Standing.FRESH
        self.degraded = False
        self.meta: Meta | None = None
        self.touch_due = False
        self.lifetime_left: int | None = None

        #: A drop-in puts its framework's dict here. It is changed through `dict`'s own methods, which set no flags.
        self.data: dict[str, Any] = {}
        self.stored: Snapshot = {}
        self._texts = Texts()
        self.used = False
        #: Whether a drop-in's `clear()` was called since the last save.
        self.cleared = False
        #: A duration or persistence that waits for something to be saved with.
        self.pending: dict[str, object] = {}

        self.cookie = Cookie.LEAVE
        #: Whether the visitor's cookie is still the one of the library that the session was taken over from.
        self.cookie_is_old = False
        self.added_headers: Headers = []
        self.responded = False
        #: The id that the visitor's next request will carry, once that is known.
        self.visitors_id: str | None = None
        self._reported: Snapshot | None = None

    @property
    def plain_http(self) -> bool:
        """Whether the request came without TLS."""
        return self.visitor is not None and is_plain_http(self.visitor.request.scheme, self.visitor.request.headers)

    @property
    def refusal(self) -> RefusalError | None:
        """The latest refusal that the request has met. A 500 after it is what a framework has made of it."""
        return self.visitor.refusal if self.visitor else None

    def lookup(self) -> dict[str, object]:
        """The members of /begin that say which state: the visitor's at first, and then the one under the current id."""
        if id := self.id or self.named_id:
            return {"headers": [], "id": id}
        return self.visitor.carriers() if self.visitor and self.finds_id else {"headers": []}

    def began(self, reply: Reply) -> None:
        """Takes in what the store has. A key that has not changed there keeps its live value."""
        if self.presumed_new and not self.id and reply["data"]:
            raise StarchError("a session came without a cookie: turn off cookie_only, or let only cookies carry the id")
        self.degraded = _NO_STORE in reply["data"]
        self._describe(reply)
        # 1.0 does not say whether it found the state, but it repeats an id only if it did.
        found = self.meta.stored if self.meta else reply["id"] in (self.id or str(self.lookup()))
        # A later reply has a fresh id if ours is not stored. Taking that one would undo a logout.
        if not self.id:
            self.visitors_id = reply["id"] if found else None
            self.id = reply["id"] if found or self.degraded else self.dialect.make_id() or reply["id"]
            if self.visitor and not (found or self.degraded):
                self.visitor.new_id = self.id
            self.standing = Standing.REPLACED if reply.get("replaced") else Standing.FRESH
        if found and self.standing is Standing.FRESH:
            self.standing = Standing.STORED
        if self.meta:
            self.meta = self.meta._replace(replaced=self.meta.replaced or self.standing is Standing.REPLACED)
        before, self.stored = self.stored, {}
        for key, value in reply["data"].items():
            if not key.startswith(_RESERVED_PREFIX):
                self._take(key, value, before.get(key))
        for key in before.keys() - self.stored.keys():
            dict.pop(self.data, key, None)

    def drop_changes(self) -> None:
        """Forgets the data, and all that waits to be saved."""
        dict.clear(self.data)
        self.stored, self.pending, self.cleared = {}, {}, False

    def start_over(self) -> None:
        """Becomes the state of a visitor who has no id. The data stays, unsaved."""
        self.id, self.named_id, self.finds_id, self.presumed_new = "", None, False, True
        self.standing, self.degraded, self.meta, self.lifetime_left = Standing.FRESH, False, None, None
        self.stored, self.pending, self.cleared = {}, {}, False

    def require_store(self, operation: str) -> None:
        """Refuses an operation that makes no sense on a degraded state."""
        if self.degraded:
            raise UnavailableError(f"cannot {operation}: the session store is unavailable")

    def require_writable(self, operation: str, ended: type[StarchError] = StarchError) -> None:
        """Refuses an operation that must never fail silently."""
        self.require_store(operation)
        if self.standing in (Standing.GONE, Standing.DELETED):
            raise ended(f"cannot {operation}: the session has been deleted")

    def snapshot(self) -> Snapshot:
        """Each key's value as JSON text."""
        snapshot = {}
        for key, value in dict.items(self.data):
            if (text := self._texts.find(key, value)) is not None:
                snapshot[key] = text
                continue
            name, text = self.encode_member(key, value)
            snapshot[name] = self.stored[name] if self._is_respelled(name, text) else text
            self._texts.keep(name, value, snapshot[name])
        return snapshot

    def encode_member(self, key: object, value: object) -> tuple[str, str]:
        """A key's name and its value's text."""
        try:
            name = self.dialect.name(key)
            if name.startswith(_RESERVED_PREFIX):
                raise ValueError(f"keys that start with {_RESERVED_PREFIX} are reserved")
            if _SURROGATE.search(name):
                raise ValueError("a key cannot have a lone surrogate")
            return name, self._encode(value, self.stored.get(name))
        except ValueError as error:
            raise InvalidValueError(f"cannot save session key {key!r}: {error}") from None

    def turn(self, snapshot: Snapshot) -> Turn:
        """What saving the snapshot must do to the id. An id that the visitor never had needs no change."""
        if snapshot == self.stored and not self.cleared:
            return Turn.NONE
        turn = self.dialect.turn(self.stored, snapshot, self.cleared)
        if self.standing is Standing.REPLACED:
            return Turn.LOGIN if turn is Turn.LOGIN else Turn.NONE
        if self.degraded:
            return Turn.LOGOUT if self.cleared else Turn.NONE
        if turn is Turn.LOGIN and not self.cleared and self.id != self.visitors_id:
            return Turn.NONE
        return turn if self.standing in (Standing.STORED, Standing.GONE) else Turn.NONE

    def finished(self, snapshot: Snapshot, reply: Reply) -> None:
        """Takes in the reply to a save."""
        outcome = reply["outcome"]
        if outcome == "degraded":
            self.degraded = True
        elif outcome != "gone":
            self.follow(reply, outcome == "saved")
            if self.responded and outcome == "saved" and self.id != self.visitors_id:
                self.lose("late", snapshot)
            self.stored, self.cleared = snapshot, False
            if self.standing is Standing.STORED:
                self.pending = {}
        else:
            if self.standing is not Standing.REPLACED:  # In the grace, a login may still follow.
                self.standing, self.cookie, self.added_headers = Standing.GONE, Cookie.LEAVE, []
            self.lose("gone", snapshot)

    def removed(self, reply: Reply) -> None:
        """Takes in the reply to a delete."""
        self.cookie = Cookie.LEAVE if self.standing is Standing.REPLACED else Cookie.DELETE
        self.standing, self.added_headers = Standing.DELETED, _pairs(reply["headers"])
        self.meta = self.meta and self.meta._replace(stored=False, created=None, modified=None)

    def follow(self, reply: Reply, saved: bool = False) -> None:
        """Takes in the id, the headers and the description that a save or a call answered with."""
        moved, self.id = reply["id"] != self.id, reply["id"]
        if moved and self.visitor:
            self.visitor.new_id = self.id
        if self.standing is Standing.REPLACED and not moved:
            return
        self._describe(reply)
        latest = _pairs(reply["headers"])
        replaced = {name.lower() for name, _ in latest}
        self.added_headers = [pair for pair in self.added_headers if pair[0].lower() not in replaced] + latest
        if self.meta.stored if self.meta else saved or latest:
            self.standing, self.cookie = Standing.STORED, Cookie.SET
        elif moved:
            self.standing = Standing.FRESH

    def changed(self, snapshot: Snapshot) -> list[str]:
        """The keys that the snapshot sets or removes."""
        return [key for key in self.stored | snapshot if self.stored.get(key) != snapshot.get(key)]

    def lose(self, reason: Literal["gone", "late"], snapshot: Snapshot) -> None:
        """Reports the snapshot's changes as lost, if it has any that have not been reported."""
        keys = self.changed(snapshot)
        if (keys and snapshot != self._reported) or self.pending:
            self._reported, self.pending = snapshot, {}
            self.monitor.lose(LostWrite(reason, keys))

    def respond(self) -> None:
        """Notes that the response's head is leaving, so that no later cookie can reach the visitor."""
        if not self.responded and self.cookie is not Cookie.LEAVE:
            self.visitors_id = self.id if self.cookie is Cookie.SET else None
        self.responded = True
        if self.visitor:
            self.visitor.is_answer_held = False

    def response_headers(self, own: Headers) -> Headers:
        """The app's response headers, with those that the session adds."""
        if any(_SECURE.search(value) for _, value in self.added_headers) and self.plain_http:
            self.monitor.warn_of_secure_cookie("cookie_secure in the service's config")
        headers = own + self.added_headers
        headers = vary_by_cookie(headers) if self.used else headers
        return make_private(headers) if self.added_headers else headers

    def _describe(self, reply: Reply) -> None:
        meta = reply.get("meta")
        self.meta = Meta(*map(meta.get, Meta._fields)) if meta else None
        self.touch_due, self.lifetime_left = reply.get("touch_due", False), reply.get("lifetime_left")

    def _take(self, key: str, stored: object, known: str | None) -> None:
        text = self._texts.learn(key, stored)
        if text is not None and known in (None, text) and self.dialect.is_verbatim(text):
            self.stored[key] = text
            if known is None:
                dict.__setitem__(self.data, key, stored)
            return
        self._texts.forget(key)
        try:
            value = self.dialect.decode(stored)
        except ValueError as error:
            log.warning("session key %r cannot be read, and is left in the store: %s", key, error)
            return
        # The text is the dialect's own, so that a key which another language spelled differently is not rewritten.
        try:
            self.stored[key] = self.dialect.encode(value)
        except ValueError:
            self.stored[key] = dumps(value)
        if self.stored[key] != known:
            dict.__setitem__(self.data, key, value)

    def _is_respelled(self, name: str, text: str) -> bool:
        """Whether this is how the dialect writes the stored value, which another language wrote differently.

        Flask sorts an object's keys, for one. To save such a value could undo a parallel request's change of it.
        """
        if text[0] not in "[{" or (stored := self.stored.get(name, text)) == text:
            return False
        with contextlib.suppress(ValueError):
            return self.dialect.encode(self.dialect.decode(loads(stored))) == text
        return False

    def _encode(self, value: object, known: str | None) -> str:
        try:
            return self.dialect.encode(value)
        except ValueError:  # Another client can store what the dialect cannot, such as 5,000 digits.
            with contextlib.suppress(ValueError):
                if known is not None and dumps(value) == known:
                    return known
            raise


def _pairs(flat: list[str]) -> Headers:
    return list(zip(flat[::2], flat[1::2], strict=False))
