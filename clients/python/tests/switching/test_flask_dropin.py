"""What is particular to the Flask drop-in, and what `init_app` shares with it."""

import json
import sys
import time

import flask
import flask_site
import pytest
from browser import Browser

from starch_client.flask import Session, init_app

INSTALLS = pytest.mark.parametrize("install", [Session, init_app])


def log_in(browser, **fields):
    return browser.post("/login", name="ann", csrf_token=browser.get("/token").text, **fields)


@INSTALLS
def test_flask_login_leaves_a_planted_id_behind(install):
    browser = Browser(flask_site.site(install, logins=True))
    browser.get("/token")
    planted = browser.copy()
    log_in(browser)
    assert (browser.get("/me").text, planted.get("/me").status_code) == ("ann True", 401)


@INSTALLS
def test_being_remembered_and_then_giving_a_password_each_change_the_id(install):
    browser = Browser(flask_site.site(install, logins=True))
    log_in(browser, remember="yes")
    del browser.jar["session"]
    browser.jar |= (stranger := Browser(browser.site), stranger.get("/token"))[0].jar
    assert (browser.get("/me").text, stranger.get("/me").status_code) == ("ann False", 401)
    remembered = browser.cookie
    log_in(browser)
    assert Browser(browser.site, remembered).get("/me").status_code == 401


def test_flask_logins_logout_ends_the_id():
    browser = Browser(flask_site.site(Session, logins=True))
    log_in(browser)
    stolen = browser.copy()
    browser.get("/logout")
    log_in(browser)
    assert (stolen.read("csrf_token"), stolen.get("/me").status_code) == ("None", 401)


def test_under_init_app_a_template_finds_a_key_before_a_method():
    site = flask_site.site(init_app)
    browser = Browser(site)
    browser.set(id=7, meta=8, keys=9)
    template = "{{ session.id }} {{ session.meta }} {{ session.degraded }} {{ session.keys() | length }}"
    assert browser.do(lambda session: flask.render_template_string(template)).text == "'7 8 False 3'"
    with site.app.app_context():
        assert flask.render_template_string("no request") == "no request"


def test_init_app_changes_the_id_for_a_named_key_and_not_for_clear():
    browser = Browser(flask_site.site(lambda app: init_app(app, login_keys=["user"])))
    browser.set(a=1)
    first = browser.cookie
    browser.do(lambda session: (session.clear(), session.update(b=2)))
    assert browser.cookie == first
    browser.set(user="ann")
    assert (browser.cookie != first, browser.read("b")) == (True, "2")


@INSTALLS
@pytest.mark.parametrize("testing", [False, True])
@pytest.mark.parametrize("path", ["/me", "/plain", "/missing"])
def test_with_flask_login_an_outage_is_a_503(install, path, testing, relay, start_service):
    site = flask_site.site(install, {"TESTING": testing}, logins=True)
    site.app.add_url_rule("/plain", "plain", lambda: "plain")
    browser = Browser(site)
    log_in(browser)
    relay.service = start_service()
    relay.service.stop()
    response = browser.get(path)
    assert (response.status_code, response.cookie) == (503, None)


@INSTALLS
def test_an_outage_spares_a_view_that_has_no_use_for_the_session(install, relay):
    browser = Browser(flask_site.site(install))
    browser.set(a=1)
    relay.answer["/begin"] = (503, "the store is down")
    assert (browser.do(lambda session: None).status_code, browser.cookie is None) == (200, False)


def test_a_change_inside_a_value_needs_no_flag():
    browser = Browser(flask_site.site(Session))
    browser.set(cart=[1])
    browser.do(lambda session: session["cart"].append(2))
    assert browser.read("cart") == "[1, 2]"


def test_a_change_in_a_streamed_body_is_saved():
    def chunks():
        yield "begun"
        flask.session["late"] = {"b": 1, "a": (2,)}

    site = flask_site.site(Session)
    site.app.add_url_rule("/stream", "stream", lambda: flask.stream_with_context(chunks()))
    browser = Browser(site)
    browser.set(a=1)
    browser.get("/stream")
    assert browser.read("late") == "{'a': (2,), 'b': 1}"


def test_lowering_the_lifetime_reaches_existing_sessions(monkeypatch):
    browser = Browser(flask_site.site(Session))
    browser.set(a=1)
    monkeypatch.setattr(time, "time", lambda now=time.time(): now + 120)  # noqa: B008
    assert browser.read("a") == "1"
    browser.site.app.config["PERMANENT_SESSION_LIFETIME"] = 60
    assert browser.read("a") == "None"


def test_flask_session_keeps_a_closing_session_alive_without_a_cookie(relay, service):
    browser = Browser(flask_site.site(Session, flask_site.in_cache(SESSION_PERMANENT=False)))
    browser.set(a=1)
    reply = service.post("/begin", f'{{"headers": [], "id": "{browser.cookie}", "meta": true}}')
    relay.answer["/begin"] = (200, json.dumps({**json.loads(reply), "touch_due": True}))
    assert browser.do(lambda session: None).cookie is None
    assert relay.requests[-1][1]["touch"] is True


def test_the_life_is_not_set_behind_flasks_back(caplog):
    assert Browser(flask_site.site(Session)).do(lambda session: session.starch.set_expires(5)).status_code == 500
    assert "set_expires" in caplog.text


def app_with(**config):
    app = flask.Flask(__name__)
    app.config.update(config)
    return app


@pytest.mark.parametrize("config", [{"SESSION_TYPE": "null"}, {"SESSION_ID_LENGTH": 97, "SESSION_TYPE": "redis"}])
def test_an_option_that_cannot_be_honoured_is_an_error_that_names_it(config):
    with pytest.raises(ValueError, match=next(iter(config))):
        Session(app_with(**config), takeover=False)


def test_one_login_key_must_still_be_a_list():
    with pytest.raises(ValueError, match="login_keys"):
        Session(app_with(), login_keys="user")


@pytest.mark.parametrize(
    ("config", "named"),
    [
        ({"SESSION_TYPE": "redis", "SESSION_KEY_PREFIX": "a", "SESSION_FILE_MODE": 0}, "PREFIX, SESSION_FILE_MODE"),
        ({"SESSION_PERMANENT": True}, "SESSION_PERMANENT.*without SESSION_TYPE"),
    ],
)
def test_an_option_that_has_no_effect_is_warned_of(config, named):
    with pytest.warns(UserWarning, match=named) as caught:
        Session(app_with(**config), takeover=False)
    assert caught[0].filename == __file__


def test_flask_session_is_needed_only_for_the_takeover(monkeypatch):
    monkeypatch.setitem(sys.modules, "flask_session", None)
    with pytest.raises(RuntimeError, match="install Flask-Session, or pass takeover=False"):
        Session(app_with(SESSION_TYPE="redis"))
    browser = Browser(flask_site.site(Session(takeover=False).init_app, {"SESSION_TYPE": "redis"}))
    assert (browser.set(a=1).cookie["expires"], browser.read("a")) == (31 * 24 * 60, "1")
