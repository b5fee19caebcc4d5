"""Plugins that see a drop-in's requests, and refuse them."""

import django_site
import flask
import flask_site
import pytest
import starlette_site
from browser import Browser, Site, settled
from starlette.applications import Starlette
from starlette.routing import Route
from starlette.testclient import TestClient
from werkzeug.middleware.proxy_fix import ProxyFix

from starch_client import ASGIMiddleware, Client, RefusalError, WSGIMiddleware
from starch_client.django import get_client
from starch_client.flask import init_app
from starch_client.starlette import SessionMiddleware

SITES = {
    "flask": lambda: flask_site.site(flask_site.dropin(), logins=True),
    "flask-session": lambda: flask_site.site(flask_site.dropin(), flask_site.in_cache(SESSION_USE_SIGNER=True)),
    "starlette": lambda: starlette_site.site(SessionMiddleware),
    "django": lambda: django_site.site(django_site.STARCH),
    "django-asgi": lambda: django_site.site(django_site.STARCH, asgi=True),
}


@pytest.fixture(scope="module")
def service(start_shared_service):
    """The drop-ins keep a client for each token, so the other modules' client does not come to show its requests."""
    return start_shared_service('plugins = ["::CookieArgs", "Test::Doorman"]\nstore = "::Memory"', token="doorman")


@pytest.fixture(params=SITES)
def browser(request):
    visitor = Browser(SITES[request.param]())
    visitor.set(user="ann")
    return visitor


def seen(session):
    return session.starch.call("doorman.seen")


def refusal_in(response):
    headers = (response.headers.get(name) for name in ("Content-Type", "Cache-Control", "Retry-After", "Location"))
    return response.status_code, *headers, response.cookie


SLOW_DOWN = (429, "text/plain; charset=utf-8", "no-store", "7", None, None)
REDIRECT = (303, "text/plain; charset=utf-8", "no-store", None, "/login?for=Zo%C3%AB", None)


def test_a_plugin_sees_the_request_and_its_own_notes(browser, relay):
    browser.headers = {"User-Agent": "tester"}
    browser.do(lambda session: (session.update({"a": 1}), settled(seen(session))))
    call = next(body for route, body in relay.requests if route == "/call")
    # A test client for ASGI gives its own name as the address.
    is_asgi = isinstance(browser.site.connect(), TestClient)
    assert (call["http_method"], call.get("address")) == ("GET", None if is_asgi else "127.0.0.1")
    assert (call["uri"].startswith("/do?number="), "tester" in call["headers"]) == (True, True)
    assert call["notes"]["doorman.hooks"].count("request") == 1


@pytest.mark.parametrize("when", ["request", "save", "call"])
def test_the_visitor_gets_a_refusal_and_keeps_the_session(browser, when):
    action = (
        (lambda session: settled(seen(session)))
        if when == "call"
        else (lambda session: session.update({"user": "bob"}))
    )
    for status, expected in ((429, SLOW_DOWN), (303, REDIRECT)):
        browser.headers = {"X-Refuse": f"{when} {status}"}
        assert refusal_in(response := browser.do(action)) == expected
        assert status == 303 or response.text == "slow down, Zoë"
    browser.headers = {}
    assert browser.read("user") == "'ann'"


@pytest.mark.parametrize("browser", ["flask", "flask-session", "starlette"], indirect=True)
def test_a_refused_load_keeps_the_request_from_a_view_that_does_not_use_the_session(browser):
    browser.headers, reached = {"X-Refuse": "request 429"}, []
    assert (refusal_in(browser.do(reached.append)), reached) == (SLOW_DOWN, [])


@pytest.mark.parametrize("browser", ["flask", "flask-session", "starlette"], indirect=True)
def test_showing_the_headers_does_not_let_a_bare_id_past_the_signature(browser, service):
    assert Browser(browser.site, service.store({"user": "ann"})).read("user") == "None"
    forger = Browser(browser.site, service.store({"user": "ann"}))
    assert forger.do(lambda session: (settled(session.starch.reload()), session.get("user"))[1]).text == "None"


def test_a_refusal_that_another_middleware_of_djangos_meets_is_no_500():
    middleware = [*django_site.settings.MIDDLEWARE, "django.contrib.auth.middleware.LoginRequiredMiddleware"]
    browser = Browser(django_site.site(django_site.STARCH, MIDDLEWARE=middleware), "a-key-from-before")
    browser.headers = {"X-Refuse": "request 429"}
    assert refusal_in(browser.get("/me")) == SLOW_DOWN


def test_a_refusal_is_no_500_under_a_framework_that_the_middleware_wraps(relay):
    async def read(request):
        await request.session.load()

    inner = flask.Flask(__name__)
    inner.add_url_rule("/", "read", lambda: dict(flask.request.environ["starch.session"]))
    outer = ASGIMiddleware(Starlette(routes=[Route("/", read)]), lazy=True)
    for site in (Site.of_wsgi(WSGIMiddleware(inner)), Site(lambda: TestClient(outer))):
        assert refusal_in(Browser(site).get("/", headers={"X-Refuse": "request 429"})) == SLOW_DOWN


def test_a_flask_app_can_answer_a_refusal_with_its_own_page():
    site = SITES["flask"]()
    site.app.register_error_handler(RefusalError, lambda refusal: (f"Wait {refusal.retry_after} s", refusal.status))
    (browser := Browser(site)).headers = {"X-Refuse": "call 429"}
    response = browser.do(seen)
    assert (response.status_code, response.text) == (429, "Wait 7 s")


def test_the_address_is_the_sockets_and_not_the_one_that_proxy_fix_believes():
    site = SITES["flask"]()
    site.app.wsgi_app = ProxyFix(site.app.wsgi_app)
    (browser := Browser(site)).headers = {"X-Forwarded-For": "203.0.113.7"}
    both = browser.do(lambda session: (flask.request.remote_addr, seen(session)["request"]["address"]))
    assert both.text == "('203.0.113.7', '127.0.0.1')"


def test_a_call_with_no_session_is_reached_from_a_view(browser):
    assert browser.do(lambda session: settled(session.starch.client.call("doorman.echo", {"a": 1}))).text == "{'a': 1}"


def test_a_call_with_no_session_is_reached_outside_a_request():
    own = flask.Flask(__name__)
    init_app(own, Client())
    for client in (own.session_interface.client, SITES["flask"]().app.session_interface.client, get_client()):
        assert client.call("doorman.echo", {"a": 1}) == {"a": 1}


def test_a_template_finds_no_key_named_client_or_load_until_there_is_one():
    app = flask.Flask(__name__)
    init_app(app)
    with app.test_request_context():
        template = "{{ session.client is defined }} {{ session.load is defined }}"
        assert flask.render_template_string(template) == "False False"
        flask.session["client"] = "Acme"
        assert flask.render_template_string("{{ session.client }}") == "Acme"


def test_a_takeover_shows_the_request_too(relay):
    before = Browser(flask_site.site(flask_site.real))
    before.set(user="ann", number=id(before))
    assert before.copy(SITES["flask"]()).read("user") == "'ann'"
    assert [body for route, body in relay.requests if route == "/import"][-1]["address"] == "127.0.0.1"
