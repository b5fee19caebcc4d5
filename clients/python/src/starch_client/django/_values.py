"""How a Django app uses its session."""

from typing import Any

from django.conf import settings
from django.contrib.sessions.backends.base import SessionBase
from django.core import signing

from .._dialect import Life, Snapshot, Turn
from .._dropin import LibraryDialect
from .._values import dumps

#: Holds a value in the form of a `SESSION_SERIALIZER` that is not Django's JSON.
_SERIALIZED = " serialized"


class DjangoDialect(LibraryDialect):
    """Values are JSON, and the session's own expiry is the life. Django changes the id by itself."""

    def __init__(self, store: SessionBase) -> None:
        super().__init__()
        self._store = store

    def life(self, data: dict[str, Any]) -> Life:
        own = data.get("_session_expiry")
        closes = settings.SESSION_EXPIRE_AT_BROWSER_CLOSE if own is None else own == 0
        return Life(max(1, int(self._store.get_expiry_age(expiry=own))), not closes)

    def turn(self, before: Snapshot, after: Snapshot, cleared: bool) -> Turn:
        return Turn.NONE


class SerializerDialect(DjangoDialect):
    """Each value goes through the app's serializer. It is signed, as in Django's engines, since it may be a pickle."""

    def name(self, key: object) -> str:
        if not isinstance(key, str):
            raise ValueError("with a SESSION_SERIALIZER of your own, a key must be a str")
        return key

    def encode(self, value: object) -> str:
        try:
            return dumps({_SERIALIZED: self._signer().sign_object({"value": value}, self._store.serializer)})
        except Exception as error:
            raise ValueError(f"SESSION_SERIALIZER failed: {error}") from error

    def decode(self, stored: Any) -> Any:
        if not (isinstance(stored, dict) and stored.keys() == {_SERIALIZED}):
            return super().decode(stored)
        try:
            return self._signer().unsign_object(stored[_SERIALIZED], self._store.serializer)["value"]
        except Exception as error:
            raise ValueError(f"its signature or SESSION_SERIALIZER failed with {type(error).__name__}") from error

    def _signer(self) -> signing.Signer:
        return signing.Signer(salt="starch_client.django")


def dialect_of(store: SessionBase) -> DjangoDialect:
    """The dialect for a store's serializer."""
    return DjangoDialect(store) if store.serializer is signing.JSONSerializer else SerializerDialect(store)
