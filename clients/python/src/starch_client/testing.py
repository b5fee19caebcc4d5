"""A private service for an app's tests."""

import atexit
import os
import re
import secrets
import shutil
import subprocess
import tempfile
import time
from pathlib import Path
from typing import Self

from ._errors import StarchError

__all__ = ["PrivateService", "start_service"]

#: Sessions in memory, and a cookie that a test client sends back over plain HTTP.
DEFAULT_CONFIG = 'plugins = ["::CookieArgs", "::Lock"]\ncookie_secure = false\nstore = { class = "::Memory" }'
_PATIENCE_SECONDS = 30


def start_service(config: str = DEFAULT_CONFIG, *, binary: str | os.PathLike[str] | None = None) -> "PrivateService":
    """Starts `starch serve` on a free port, and points $STARCH_URL and $STARCH_TOKEN at it.

    `config` is TOML with no `[service]` table. `binary` defaults to $STARCH_BIN, then `starch` on the path. The service
    ends with `stop`, a `with` block or the program.
    """
    command = shutil.which(name := os.fspath(binary or os.environ.get("STARCH_BIN") or "starch"))
    if not command:
        raise StarchError(f"there is no program {name!r}: install Starch, or set STARCH_BIN to its `starch`")
    return PrivateService(command, config)


class PrivateService:
    """A running service, from `start_service`."""

    #: Where it listens.
    url: str

    def __init__(self, command: str, config: str) -> None:
        #: The token that it demands.
        self.token = secrets.token_hex(16)
        self._owner = os.getpid()
        self._replaced: dict[str, str | None] = {}
        self._folder = Path(tempfile.mkdtemp(prefix="starch-"))
        path = self._folder / "starch.toml"
        path.write_text(f'{config}\n[service]\ntoken = "{self.token}"\n', encoding="utf-8")
        with (self._folder / "log").open("wb") as log:
            arguments = [command, "serve", "--config", str(path), "--listen", "127.0.0.1:0"]
            self._process = subprocess.Popen(arguments, stdin=subprocess.DEVNULL, stdout=log, stderr=log)
        atexit.register(self.stop)
        try:
            self.url = self._wait_for_address()
        except BaseException:
            self.stop()
            raise
        for name, value in {"STARCH_URL": self.url, "STARCH_TOKEN": self.token}.items():
            self._replaced[name], os.environ[name] = os.environ.get(name), value

    def stop(self) -> None:
        """Ends the service, and puts the environment back."""
        if os.getpid() != self._owner:  # A forked test worker leaves it to its parent.
            return
        atexit.unregister(self.stop)
        self._process.kill()
        self._process.wait()
        shutil.rmtree(self._folder, ignore_errors=True)
        while self._replaced:
            name, value = self._replaced.popitem()
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def _wait_for_address(self) -> str:
        deadline = time.monotonic() + _PATIENCE_SECONDS
        while True:
            ended = self._process.poll() is not None
            log = (self._folder / "log").read_text(encoding="utf-8", errors="replace")
            if found := re.search(r"listening on (http://\S+)\s", log):
                return found[1]
            if ended or time.monotonic() > deadline:
                raise StarchError(f"the Starch service did not start:\n{log}")
            time.sleep(0.01)
