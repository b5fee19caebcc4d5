"""What a client learns and reports across its sessions."""

import inspect
import logging
import threading
import time
from collections.abc import Callable, Iterable
from typing import Literal, NamedTuple

log = logging.getLogger("starch_client")

# A 1.0 service is offered the newer keys again after this long, so that its upgrade needs no restart of the app.
_RETRY_SECONDS = 60.0
_CAUSES = {"gone": "the session had ended", "late": "the response had begun"}


class LostWrite(NamedTuple):
    """Changes that the visitor's next request will not see."""

    #: `gone` if the session had ended; `late` if the response had begun.
    reason: Literal["gone", "late"]
    #: The keys that were set or removed.
    keys: list[str]


class Monitor:
    """Counts lost writes, gives each warning once, and remembers what kind of service it has."""

    def __init__(self, on_lost_write: Callable[[LostWrite], object] | None) -> None:
        if on_lost_write is not None and (not callable(on_lost_write) or inspect.iscoroutinefunction(on_lost_write)):
            raise ValueError("on_lost_write must be a function that is not async")
        self.lost_writes = 0
        #: Whether a plugin has asked to see the visitors' requests.
        self.wants_requests = False
        self._on_lost_write = on_lost_write
        self._counting = threading.Lock()
        self._warned: set[str] = set()
        self._old_until = 0.0

    def lose(self, write: LostWrite) -> None:
        """Logs and counts a lost write, and tells the app."""
        log.warning("a write to the session was lost, because %s; its keys: %r", _CAUSES[write.reason], write.keys)
        with self._counting:
            self.lost_writes += 1
        if self._on_lost_write:
            try:
                self._on_lost_write(write)
            except Exception:
                log.exception("on_lost_write failed")

    def warn_once(self, message: str) -> None:
        """Logs a warning, unless it has been logged."""
        if message not in self._warned:
            self._warned.add(message)
            log.warning("%s", message)

    def warn_of_secure_cookie(self, option: str) -> None:
        """Says that a Secure cookie went out over plain HTTP, and which option to turn off."""
        self.warn_once(
            "the session's cookie is Secure, but this request came over plain HTTP, where it will not be sent back: "
            f"serve HTTPS, or turn off {option}"
        )

    @property
    def service_is_old(self) -> bool:
        """Whether the service has lately refused a key that came after 1.0."""
        return time.monotonic() < self._old_until

    @service_is_old.setter
    def service_is_old(self, old: bool) -> None:
        self._old_until = time.monotonic() + _RETRY_SECONDS if old else 0.0


def is_plain_http(scheme: str, headers: Iterable[tuple[str, str]]) -> bool:
    """Whether a request came without TLS, both to the app and to any proxy before it."""
    forwarded = [value.lower() for name, value in headers if name.lower() in ("x-forwarded-proto", "forwarded")]
    return scheme in ("http", "ws") and not any("https" in value or "wss" in value for value in forwarded)
