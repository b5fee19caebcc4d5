"""How a Flask app uses its session."""

import secrets
from collections.abc import Iterable
from typing import Any

from flask import Flask
from flask.json.tag import JSONTag, TaggedJSONSerializer

from .._dialect import Life
from .._dropin import LibraryDialect
from .._values import dumps
from ._interface import FlaskLogin


class FlaskDialect(FlaskLogin, LibraryDialect):
    """Values are tagged by Flask's serializer, and `PERMANENT_SESSION_LIFETIME` is the life."""

    checks_age = True
    incidental_keys = ("csrf_token",)

    def __init__(
        self, app: Flask, login_keys: Iterable[str], serializer: TaggedJSONSerializer, id_bytes: int | None = None
    ) -> None:
        super().__init__(login_keys)
        self._app = app
        self._serializer = serializer
        self._id_bytes = id_bytes

    def serialize(self, value: object) -> str:
        # The app is named, since a session is also saved after its context has ended.
        return self._app.json.dumps(self._serializer.tag(value))

    def decode(self, stored: Any) -> Any:
        try:
            return self._untag(super().decode(stored))
        except (TypeError, AttributeError, ValueError, StopIteration):
            raise ValueError("it has a tag that Flask's serializer cannot read") from None

    def is_verbatim(self, text: str) -> bool:
        if "{" not in text:
            return True
        # An app's own tag may be any key.
        own_tags = [tag for tag in self._serializer.tags if not tag.startswith(" ")]
        return super().is_verbatim(text) and not any(f"{{{dumps(tag)}:" in text for tag in own_tags)

    def life(self, data: dict[str, Any]) -> Life:
        seconds = int(self._app.permanent_session_lifetime.total_seconds())
        return Life(max(1, seconds), bool(dict.get(data, "_permanent")))

    def make_id(self) -> str | None:
        return secrets.token_urlsafe(self._id_bytes) if self._id_bytes else None

    def _untag(self, value: Any) -> Any:
        if isinstance(value, dict):
            return self._serializer.untag({key: self._untag(item) for key, item in value.items()})
        return [self._untag(item) for item in value] if isinstance(value, list) else value


def flask_session_serializer(keeps_sets: bool) -> TaggedJSONSerializer:
    """Flask's serializer, with what Flask-Session holds besides: keys that are not text, and sets."""
    serializer = TaggedJSONSerializer()
    serializer.register(_TagPairs, index=0)
    serializer.register(_TagSet if keeps_sets else _SetAsList)
    return serializer


class _TagPairs(JSONTag):
    key = " p"

    def check(self, value: Any) -> bool:
        return isinstance(value, dict) and not all(isinstance(key, str) for key in value)

    def to_json(self, value: Any) -> Any:
        return [self.serializer.tag(list(pair)) for pair in value.items()]

    def to_python(self, value: Any) -> Any:
        return dict(value)


class _TagSet(JSONTag):
    key = " s"

    def check(self, value: Any) -> bool:
        return isinstance(value, set | frozenset)

    def to_json(self, value: Any) -> Any:
        return self.serializer.tag(sorted(value, key=repr))

    def to_python(self, value: Any) -> Any:
        return set(value)


class _SetAsList(_TagSet):
    key = ""

    def tag(self, value: Any) -> Any:
        return self.to_json(value)
