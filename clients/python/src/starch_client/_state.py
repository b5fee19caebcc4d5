"""What a session knows and what it must send, without any I/O."""

from collections.abc import Iterable
from typing import Any, Literal

from ._errors import InvalidValueError, StarchError, UnavailableError
from ._values import dumps, join_object

Headers = list[tuple[str, str]]
Reply = dict[str, Any]
#: What became of a save.
Outcome = Literal["saved", "unchanged", "gone", "degraded"]

_RESERVED_PREFIX = "__STARCH_"
_NO_STORE = "__STARCH_NO_STORE__"


class State:
    """One session's data beside the text it had in the store."""

    def __init__(self, headers: Iterable[tuple[str, str]], uri: str | None) -> None:
        self.id = ""
        self.data: dict[str, Any] = {}
        self.used = False
        #: Whether the request is known to carry no id, so that the data can be used before the service gives one.
        self.presumed_new = False
        self.degraded = False
        self.deleted = False
        self.added_headers: Headers = []
        self._stored: dict[str, str] = {}
        self._visit: dict[str, object] = {"headers": [part for pair in headers for part in pair]}
        if uri is not None:
            self._visit["uri"] = uri

    def begin_request(self) -> str:
        """The body of /begin: the visitor's request at first, then the current id."""
        return dumps({"headers": [], "id": self.id} if self.id else self._visit)

    def began(self, reply: Reply) -> None:
        """Takes in what the store has. A key that has not changed there keeps its live value."""
        if self.presumed_new and not self.id and reply["data"]:
            raise StarchError("a session came without a cookie: turn off cookie_only, or let only cookies carry the id")
        # A later reply has a fresh id if ours is not stored. Taking that one would undo a logout.
        self.id = self.id or reply["id"]
        self.degraded = _NO_STORE in reply["data"]
        stored = {key: dumps(value) for key, value in reply["data"].items() if not key.startswith(_RESERVED_PREFIX)}
        for key in self._stored.keys() - stored.keys():
            self.data.pop(key, None)
        self.data.update({key: reply["data"][key] for key, text in stored.items() if text != self._stored.get(key)})
        self._stored = stored

    def reloaded(self, reply: Reply) -> None:
        """Takes in what the store has, dropping unsaved changes."""
        self._empty()
        self.began(reply)

    @property
    def writable(self) -> bool:
        """Whether a save may be sent."""
        return not (self.degraded or self.deleted)

    def require_writable(self, operation: str) -> None:
        """Refuses an operation that must never fail silently."""
        if self.degraded:
            raise UnavailableError(f"cannot {operation}: the session store is unavailable")
        if self.deleted:
            raise StarchError(f"cannot {operation}: the session has been deleted")

    def snapshot(self) -> dict[str, str]:
        """Each key's value as JSON text."""
        return {key: _encode_member(key, value) for key, value in self.data.items()}

    def differs(self, snapshot: dict[str, str]) -> bool:
        """Whether the snapshot has anything to save."""
        return snapshot != self._stored

    def finish_request(self, snapshot: dict[str, str], options: dict[str, object]) -> str:
        """The body of /finish, with only the keys that changed."""
        members = {name: dumps(value) for name, value in {"id": self.id, **options}.items()}
        members["set"] = join_object({key: text for key, text in snapshot.items() if text != self._stored.get(key)})
        if removed := [key for key in self._stored if key not in snapshot]:
            members["unset"] = dumps(removed)
        return join_object(members)

    def finished(self, snapshot: dict[str, str], reply: Reply) -> Outcome:
        """Takes in the reply to a save, and returns its outcome."""
        outcome: Outcome = reply["outcome"]
        self._follow(reply)
        if outcome == "gone":
            self.deleted = True
            self.added_headers = []
        elif outcome == "degraded":
            self.degraded = True
        else:
            self._stored = snapshot
        return outcome

    def delete_request(self) -> str:
        """The body of a /finish that deletes."""
        return dumps({"id": self.id, "delete": True})

    def removed(self, reply: Reply) -> None:
        """Takes in the reply to a delete."""
        self.added_headers = []
        self._follow(reply)
        self._empty()
        self.deleted = True

    def call_request(self, method: str, args: object) -> str:
        """The body of /call."""
        self.require_writable(f"call {method}")
        try:
            return dumps({"id": self.id, "method": method, "args": {} if args is None else args})
        except ValueError as error:
            raise InvalidValueError(f"cannot send the arguments of {method}: {error}") from None

    def called(self, reply: Reply) -> Any:
        """Takes in the reply to a call, and returns its result."""
        self._follow(reply)
        return reply["result"]

    def response_headers(self, own: Headers) -> Headers:
        """The app's response headers, with those that the session adds."""
        headers = own + self.added_headers
        varies = {part.strip() for name, value in own if name.lower() == "vary" for part in value.lower().split(",")}
        if self.used and not varies & {"cookie", "*"}:
            headers.append(("Vary", "Cookie"))
        if self.added_headers and all(name.lower() != "cache-control" for name, _ in headers):
            headers.append(("Cache-Control", "private"))
        return headers

    def _follow(self, reply: Reply) -> None:
        self.id = reply["id"]
        latest = list(zip(reply["headers"][::2], reply["headers"][1::2], strict=False))
        replaced = {name.lower() for name, _ in latest}
        self.added_headers = [pair for pair in self.added_headers if pair[0].lower() not in replaced] + latest

    def _empty(self) -> None:
        self.data.clear()
        self._stored = {}


def _encode_member(key: object, value: object) -> str:
    try:
        if not isinstance(key, str):
            raise ValueError("a key must be a str")
        if key.startswith(_RESERVED_PREFIX):
            raise ValueError(f"keys that start with {_RESERVED_PREFIX} are reserved")
        dumps(key)
        return dumps(value)
    except ValueError as error:
        raise InvalidValueError(f"cannot save session key {key!r}: {error}") from None
