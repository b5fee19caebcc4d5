"""The drop-ins, each beside the library that it replaces."""

import json
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

pytest.register_assert_rewrite("browser")


@pytest.fixture
def service(patient_service):
    return patient_service


@pytest.fixture(autouse=True)
def _point_at_relay(relay, service, monkeypatch):
    monkeypatch.setenv("STARCH_URL", relay.url)
    monkeypatch.setenv("STARCH_TOKEN", service.token)
    monkeypatch.setenv("no_proxy", "127.0.0.1")


@pytest.fixture(scope="session")
def provider():
    """The arguments that register an OAuth provider on loopback with Authlib."""

    class Tokens(BaseHTTPRequestHandler):
        def do_POST(self):
            self.rfile.read(int(self.headers["Content-Length"]))
            self.send_response(200)
            self.send_header("Content-Type", "application/json")
            self.end_headers()
            self.wfile.write(json.dumps({"access_token": "granted", "token_type": "Bearer"}).encode())

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Tokens) as server:
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        url = f"http://127.0.0.1:{server.server_port}"
        yield {
            "client_id": "a",
            "client_secret": "b",
            "authorize_url": f"{url}/ask",
            "access_token_url": f"{url}/token",
        }
        server.shutdown()
