"""A session engine for Django: `SESSION_ENGINE = "starch_client.django"`.

`STARCH_OLD_SESSION_ENGINE` names the engine whose sessions are taken over, and `STARCH_CLIENT` may hold a `Client`.
"""

from . import _middleware
from ._store import SessionStore, get_client, warn_of_unused_settings

__all__ = ["SessionStore", "get_client"]

_middleware.install()
warn_of_unused_settings()
