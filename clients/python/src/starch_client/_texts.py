"""Remembers each key's JSON text, so that a value which has not changed is not encoded again."""

import marshal

from ._values import SCALARS, dumps_plain, is_plain


class Texts:
    """The last text of each key, beside a mark by which its value is known again. It is for plain JSON values."""

    def __init__(self) -> None:
        self._known: dict[object, tuple[object, str]] = {}

    def learn(self, key: str, parsed: object) -> str | None:
        """Encodes a value that `loads` gave, and keeps its text. None if it has a number that needs its digits."""
        mark = parsed
        if type(parsed) not in SCALARS and not (mark := _fingerprint(parsed)):
            return None
        self._known[key] = mark, (text := dumps_plain(parsed))
        return text

    def keep(self, key: str, value: object, text: str) -> None:
        """Notes that this is the text of a value of the app's."""
        if type(value) in SCALARS:
            self._known[key] = value, text
        elif is_plain(value):
            self._known[key] = _fingerprint(value), text

    def forget(self, key: str) -> None:
        """Has the key's value encoded when its text is next needed."""
        self._known.pop(key, None)

    def find(self, key: object, value: object) -> str | None:
        """The key's text, unless its value may have changed."""
        if known := self._known.get(key):
            mark, text = known
            if (mark == _fingerprint(value)) if type(mark) is bytes else (mark is value):
                return text
        return None


def _fingerprint(value: object) -> bytes | None:
    """Bytes that a plain value shares only with one that is the same, in types and order too.

    It is far quicker than JSON. The same value may get other bytes later, and one with a subclass in it gets None.
    """
    try:
        return marshal.dumps(value)  # type: ignore[arg-type]
    except ValueError:
        return None
