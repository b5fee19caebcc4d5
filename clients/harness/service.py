"""The real `starch serve`."""

import json
import os
import re
import uuid
from pathlib import Path

from .process import CLIENTS, Process

BINARY = Path(os.environ.get("STARCH_BIN", CLIENTS.parent / "target/debug/starch")).resolve()
TOKEN = "token-for-tests"
DEFAULT_CONFIG = 'plugins = ["::CookieArgs", "Test::Counter"]\nstore = { class = "::Memory" }'


class Service(Process):
    """Serves a config, given as TOML with no [service] table, and demands a token.

    The config may name the `Test::` stores and plugins of tests/fixtures.
    """

    def __init__(self, folder, config=DEFAULT_CONFIG, listen="127.0.0.1:0", token=TOKEN):
        self.token = token
        path = folder / "starch.toml"
        path.write_text(f'{config}\n[service]\ntoken = "{token}"\n')
        for name in set(re.findall(r"Test::(\w+)", config)):
            (folder / f"libtest_{name.lower()}.so").symlink_to(BINARY.with_name("libstarch_fixture_plugins.so"))
        super().__init__([BINARY, "serve", "--config", path, "--listen", listen], STARCH_PLUGINS_DIR=str(folder))

    @property
    def env(self):
        """The environment that points a client here."""
        return {"STARCH_URL": self.url, "STARCH_TOKEN": self.token}

    def post(self, route, body):
        response = self.request("POST", route, body, {"Authorization": f"Bearer {self.token}"})
        assert response.status == 200, response.text
        return response.text

    def store(self, data, id=None):
        """Sets keys, given as a dict or as JSON text, behind the clients' backs. Returns the id."""
        id = id or uuid.uuid4().hex
        self.post("/finish", f'{{"id":"{id}","set":{data if isinstance(data, str) else json.dumps(data)}}}')
        return id

    def delete(self, id):
        self.post("/finish", json.dumps({"id": id, "delete": True}))

    def replace(self, id):
        """Changes the id, as a login in a parallel request would. Returns the new one."""
        return json.loads(self.post("/finish", json.dumps({"id": id, "reset_id": True})))["id"]

    def meta(self, id):
        return json.loads(self.post("/begin", json.dumps({"headers": [], "id": id, "meta": True})))["meta"]

    def stored(self, id, **decoding):
        """The data under an id, or None."""
        reply = json.loads(self.post("/begin", json.dumps({"headers": ["Cookie", f"session={id}"]})), **decoding)
        return reply["data"] if reply["id"] == id else None
