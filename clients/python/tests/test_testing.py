"""The private service for an app's tests."""

import os

import flask
import pytest

from harness.service import BINARY
from starch_client import Client, StarchError, UnavailableError
from starch_client.flask import Session, init_app
from starch_client.testing import start_service


def counting(install):
    app = flask.Flask(__name__)
    app.secret_key = "secret"
    install(app)
    app.add_url_rule("/", "home", lambda: [flask.session.setdefault("seen", flask.request.args["name"])])
    return app.test_client()


def test_one_line_gives_apps_a_service_until_it_is_stopped(monkeypatch):
    monkeypatch.setenv("STARCH_BIN", str(BINARY))
    monkeypatch.setenv("STARCH_TOKEN", "the real one")
    monkeypatch.delenv("STARCH_URL", raising=False)
    made_before = counting(Session)
    with start_service() as service:
        for browser in (made_before, counting(init_app)):
            assert [browser.get(f"/?name={name}").json for name in ("ann", "bob")] == [["ann"], ["ann"]]
    assert (os.environ["STARCH_TOKEN"], "STARCH_URL" in os.environ) == ("the real one", False)
    with pytest.raises(UnavailableError):
        Client(service.url).session().get("a")


def test_a_service_that_cannot_start_says_why(tmp_path):
    with pytest.raises(StarchError, match="STARCH_BIN"):
        start_service(binary=tmp_path / "missing")
    with pytest.raises(StarchError, match="Reddis"):
        start_service('store = "::Reddis"', binary=BINARY)
