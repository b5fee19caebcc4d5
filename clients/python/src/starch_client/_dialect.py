"""How a framework's apps use their session: what its values are, how long it lives, and what a login looks like."""

from collections.abc import Iterable
from enum import Enum, auto
from typing import Any, NamedTuple

from ._values import dumps

#: Each key's value as JSON text.
Snapshot = dict[str, str]


class Turn(Enum):
    """What a request's changes mean for the id."""

    NONE = auto()
    #: The data moves to a new id.
    LOGIN = auto()
    #: The id ends. Whatever is left of the data starts a new session.
    LOGOUT = auto()


class Life(NamedTuple):
    """A state's duration in seconds, and whether its cookie outlasts the browser."""

    expires: int
    persistent: bool


class Dialect:
    """Starch's own: values are JSON, and the service decides the life. A change of a login key changes the id."""

    #: Whether a session ends once it is older than the life that the settings give now, as a signed cookie does.
    checks_age = False

    def __init__(self, login_keys: Iterable[str] = ()) -> None:
        self.login_keys = tuple(login_keys)
        if isinstance(login_keys, str) or not all(isinstance(key, str) for key in self.login_keys):
            raise ValueError("login_keys must be a list of keys")

    def name(self, key: object) -> str:
        """The name that a key is stored under. Raises ValueError if it cannot be stored."""
        if not isinstance(key, str):
            raise ValueError("a key must be a str")
        return key

    def encode(self, value: object) -> str:
        """A value as JSON text. Raises ValueError if it cannot be stored."""
        return dumps(value)

    def decode(self, stored: Any) -> Any:
        """The value that the app sees. Raises ValueError if it cannot be read."""
        return stored

    def is_verbatim(self, text: str) -> bool:
        """Whether `decode` is sure to leave the value of this JSON text as it is."""
        return True

    def life(self, data: dict[str, Any]) -> Life | None:
        """The life that the framework's settings give this data, if they decide it."""
        return None

    def make_id(self) -> str | None:
        """An id for a new state, if the framework makes its own."""
        return None

    def turn(self, before: Snapshot, after: Snapshot, cleared: bool) -> Turn:
        """What it means that the data went from `before` to `after`, perhaps through `clear()`."""
        return Turn.LOGIN if self.has_user(after) and self.is_login(before, after) else Turn.NONE

    def is_login(self, before: Snapshot, after: Snapshot) -> bool:
        """Whether the user has changed."""
        return any(before.get(key) != after.get(key) for key in self.login_keys)

    def has_user(self, snapshot: Snapshot) -> bool:
        """Whether a login key names somebody."""
        return any(snapshot.get(key, "null") not in ("null", "false") for key in self.login_keys)

    def keys_of_login(self) -> Iterable[str]:
        """The keys that a login writes even if they are unchanged, since the second of a double click starts empty."""
        return self.login_keys
