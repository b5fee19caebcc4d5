"""A service behind a TLS proxy."""

import os
import re
import ssl
import threading

import pytest

from harness.certificate import Certificate
from harness.process import PATIENCE

# WSGI and Connect reach the service as Flask and Express do.
pytestmark = pytest.mark.parametrize("framework", ["flask", "fastapi", "express", "plack"])


@pytest.fixture(scope="module")
def certificates(tmp_path_factory):
    names = {"right": "IP:127.0.0.1", "untrusted": "IP:127.0.0.1", "misnamed": "DNS:other.invalid"}
    return {kind: Certificate(tmp_path_factory.mktemp(kind), name) for kind, name in names.items()}


@pytest.fixture
def env(relay, certificates, tmp_path):
    """Points an app at the relay, and has it trust the right certificate and the misnamed one."""
    trusted = tmp_path / "trusted.pem"
    trusted.write_text(certificates["right"].path.read_text() + certificates["misnamed"].path.read_text())
    url = relay.url.replace("http:", "https:")
    return {"STARCH_URL": url, "SSL_CERT_FILE": str(trusted), "NODE_EXTRA_CA_CERTS": str(trusted)}


def test_only_a_trusted_certificate_for_the_right_host_is_sent_a_session(start_app, service, relay, certificates, env):
    id = service.store({"user": 7})
    with start_app(**env) as app:
        for kind in ("untrusted", "misnamed"):
            relay.tls = certificates[kind].context
            assert re.search("certificate|hostname verification", app.fails(503, "/begin failed", id, "read").log)
        assert relay.routes == []

        relay.tls = certificates["right"].context
        big = "é" * 100_000
        assert app.run(id, ["set", "big", big]).id == id
        assert app.run(id, "read").results == [{"user": 7, "big": big}]
        assert (relay.routes, len(relay.peers)) == (["/begin", "/finish", "/begin"], 1)

        relay.close_connections()
        assert app.run(id, ["unset", "big"]).id == id
    assert service.stored(id) == {"user": 7}


def test_a_reply_that_is_not_tls_counts_as_an_outage(start_app, relay, certificates, env):
    def garble():
        for connection in list(relay.sockets):
            if isinstance(connection, ssl.SSLSocket):
                os.write(connection.fileno(), b"this is no TLS record")

    relay.tls = certificates["right"].context
    relay.before["/finish"] = garble
    with start_app(**env) as app:
        app.fails(503, "/finish failed", None, ["set", "user", 7])


def test_a_slow_service_times_out_behind_tls_too(start_app, relay, certificates, env):
    done = threading.Event()
    relay.tls = certificates["right"].context
    relay.before["/begin"] = lambda: done.wait(PATIENCE)
    with start_app(**env, TIMEOUT="0.3") as app:
        app.fails(503, "imed out", None, "read")
    done.set()
    assert relay.routes in ([], ["/begin"])
