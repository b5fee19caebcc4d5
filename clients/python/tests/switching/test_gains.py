"""What every drop-in gains: merging, a final logout, a new id at login, and the rest of a session's life."""

import logging

import django_site
import flask_site
import pytest
import starlette_site
from anyio.from_thread import run as run_async
from browser import Browser, meanwhile

from starch_client import AsyncClient, Client
from starch_client.starlette import SessionMiddleware


class Kind:
    """A drop-in whose apps log in by setting the key `user`."""

    def __init__(self, name):
        self.name = name
        self.lost = []

    def site(self, secure=False, renewing=False):
        if self.name == "starlette":
            client = AsyncClient(on_lost_write=self.lost.append)
            return starlette_site.site(SessionMiddleware, client=client, login_keys=["user"], https_only=secure)
        client, config = Client(on_lost_write=self.lost.append), {"SESSION_COOKIE_SECURE": secure}
        if self.name == "django":
            return django_site.site(
                django_site.STARCH, STARCH_CLIENT=client, SESSION_SAVE_EVERY_REQUEST=renewing, **config
            )
        config = flask_site.in_cache(**config) if self.name == "flask-session" else config
        return flask_site.site(flask_site.dropin(client=client, login_keys=["user"]), config)

    def log_in(self, session):
        if self.name == "django":
            session.cycle_key()
        session["user"] = "ann"

    def log_out(self, session):
        session.flush() if self.name == "django" else session.clear()


@pytest.fixture(params=["flask", "flask-session", "starlette", "django"])
def kind(request):
    return Kind(request.param)


@pytest.fixture
def browser(kind):
    """With a cart, and not logged in."""
    browser = Browser(kind.site())
    browser.set(cart=1)
    return browser


def slowly(browser, other_request, action):
    """A request that loads its session, waits for another to end, and then acts."""
    return browser.do(lambda session: (session.get("cart"), meanwhile(other_request), action(session)))


def see(session):
    session["seen"] = 1


def test_parallel_requests_merge(browser):
    slowly(browser, lambda: browser.set(other=2), see)
    assert [browser.read(key) for key in ("cart", "other", "seen")] == ["1", "2", "1"]


def test_removing_the_last_key_keeps_what_a_parallel_request_wrote(browser):
    slowly(browser, lambda: browser.set(other=2), lambda session: session.pop("cart"))
    assert (browser.read("cart"), browser.read("other")) == ("None", "2")


def test_the_cookie_holds_no_data(browser):
    before = browser.cookie
    browser.set(big="x" * 10_000)
    assert (browser.cookie, len(browser.read("big"))) == (before, 10_002)


def test_a_login_changes_the_id_and_keeps_the_data(kind, browser):
    planted = browser.copy()
    browser.do(kind.log_in)
    assert (browser.read("user"), browser.read("cart")) == ("'ann'", "1")
    assert (planted.read("user"), planted.read("cart")) == ("None", "None")


def test_a_slow_request_cannot_undo_a_logout_and_its_write_is_reported(kind, browser):
    browser.do(kind.log_in)
    stolen = browser.copy()
    assert slowly(browser, lambda: browser.do(kind.log_out), see).cookie is None
    assert (browser.cookie, stolen.read("user")) == (None, "None")
    assert [tuple(write) for write in kind.lost] == [("gone", ["seen"])]


@pytest.mark.parametrize("kind", ["flask", "flask-session", "starlette"], indirect=True)
@pytest.mark.parametrize("logout", [lambda s: s.pop("user"), lambda s: (s.clear(), s.update(lang="sv"))])
def test_a_slow_change_of_the_login_key_cannot_undo_a_logout_that_keeps_other_keys(kind, browser, logout):
    browser.do(kind.log_in)
    stolen = browser.copy()
    slowly(browser, lambda: browser.do(logout), lambda session: session.update(user="ann, renamed"))
    assert (browser.read("user"), stolen.read("user"), stolen.read("cart")) == ("None", "None", "None")
    assert "None" in (browser.read("cart"), browser.read("lang")) != ("None", "None")


@pytest.mark.parametrize("poll", [see, lambda session: session.get("user"), lambda session: session.clear()])
def test_a_poll_with_the_old_cookie_does_not_displace_a_login(kind, poll):
    browser = Browser(kind.site(renewing=True))
    browser.set(cart=1)
    polling = browser.copy()
    browser.do(kind.log_in)
    response = polling.do(poll)
    assert (response.status_code, response.cookie) == (200, None)


def test_a_double_click_ends_logged_in(kind, browser):
    first, second, third = browser.copy(), browser.copy(), browser.copy()
    slowly(second, lambda: first.do(kind.log_in), kind.log_in)
    third.do(kind.log_in)
    assert [click.read("user") for click in (first, second, third)] == ["'ann'"] * 3


@pytest.mark.parametrize("kind", ["flask", "flask-session", "starlette"], indirect=True)
def test_clearing_and_writing_counts_as_a_login_even_if_the_key_is_not_named(browser):
    def log_in(session):
        session.clear()
        session["unnamed"] = "ann"

    polling, second = browser.copy(), browser.copy()
    browser.do(log_in)
    assert (polling.do(see).cookie, browser.read("cart")) == (None, "None")
    second.do(log_in)
    assert browser.read("unnamed") == second.read("unnamed") == "'ann'"


def test_a_shared_cache_gets_no_cookie(kind, relay):
    browser = Browser(kind.site(renewing=True))
    changed = browser.do(see, cache="public, s-maxage=600")
    assert (bool(changed.cookie), changed.headers["Cache-Control"]) == (True, "private")
    relay.requests.clear()
    renewed = browser.do(lambda session: session.update({"seen": 1}), cache="public, s-maxage=600")
    assert (renewed.cookie, renewed.headers["Cache-Control"]) == (None, "public, s-maxage=600")
    assert relay.routes == ["/begin"]
    assert browser.do(kind.log_out, cache="public").headers["Cache-Control"] == "private"


def test_a_visitor_with_no_cookie_costs_no_request(kind, relay):
    assert (Browser(kind.site()).read("a"), relay.routes) == ("None", [])


@pytest.mark.parametrize("route", ["/begin", "/finish"])
def test_an_outage_is_a_503_that_logs_nobody_out(browser, relay, route):
    relay.answer[route] = (503, "the store is down")
    response = browser.do(see)
    assert (response.status_code, response.cookie, browser.read("cart")) == (503, None, "1")


def test_a_degraded_session_keeps_its_cookie(kind, relay, start_service, tmp_path):
    store = f'{{ class = "Test::Flaky", down_file = "{tmp_path}/down" }}'
    relay.service = start_service(f'plugins = ["::CookieArgs", "::LogStoreExceptions"]\nstore = {store}')
    browser = Browser(kind.site())
    browser.set(cart=1)
    (tmp_path / "down").touch()
    assert (browser.read("cart"), browser.do(see).cookie) == ("None", None)
    assert browser.do(kind.log_out).status_code == 503
    (tmp_path / "down").unlink()
    assert browser.read("cart") == "1"


def test_a_value_that_cannot_be_stored_is_an_error_that_names_its_key(browser, caplog):
    assert browser.set(cart=2, the_job=print).status_code == 500
    assert ("the_job" in caplog.text, browser.read("cart")) == (True, "1")


def test_what_another_client_stored_survives_a_save(browser, service):
    id = browser.cookie.partition(".")[0]
    service.store(f'{{"exact":[1.10,1E400],"long":{"9" * 5000},"tag":{{" u":"junk"}}}}', id)
    assert browser.do(see).status_code == 200
    stored = service.stored(id, parse_int=str, parse_float=str)
    assert (stored["exact"], len(stored["long"]), stored["tag"]) == (["1.10", "1E400"], 5000, {" u": "junk"})


def test_the_store_keeps_a_session_for_as_long_as_the_library_would(kind, browser, service):
    days = 31 if kind.name.startswith("flask") else 14
    assert service.meta(browser.cookie.partition(".")[0])["expires"] == days * 24 * 60 * 60


@pytest.mark.parametrize("kind", ["flask-session", "starlette", "django"], indirect=True)
def test_a_cookie_never_outlasts_max_lifetime(kind, relay, start_service):
    relay.service = start_service('plugins = ["::CookieArgs"]\nmax_lifetime = 600\nstore = { class = "::Memory" }')
    cookie = Browser(kind.site()).set(a=1).cookie
    assert {cookie[name] for name in ("max-age", "expires") if name in cookie} == {10}


def test_starchs_own_methods_are_at_hand(kind, browser):
    async def in_async(session):
        async with session.starch.lock("refresh"):
            session["token"] = "new"
        return await session.starch.add("cart", 2), session["cart"]

    def blocking(session):
        with session.starch.lock("refresh"):
            session["token"] = "new"
        return session.starch.add("cart", 2), session["cart"]

    action = (lambda session: run_async(in_async, session)) if kind.name == "starlette" else blocking
    assert (browser.do(action).text, browser.read("cart"), browser.read("token")) == ("(3, 3)", "3", "'new'")


def test_a_secure_cookie_over_plain_http_is_warned_of_once(kind, caplog):
    browser = Browser(kind.site(secure=True))
    browser.set(a=1)
    assert "cookie_secure" not in caplog.text
    for _ in range(2):
        browser.do(see, origin="http://a.test")
    [warning] = [record.message for record in caplog.records if record.levelno == logging.WARNING]
    assert "cookie_secure" in warning
    assert ("https_only" if kind.name == "starlette" else "SESSION_COOKIE_SECURE") in warning


@pytest.mark.parametrize("kind", ["flask", "starlette"], indirect=True)
def test_another_apps_cookie_does_not_open_a_session_in_the_same_store(kind, browser):
    if kind.name == "flask":
        other = flask_site.site(flask_site.dropin(), {"SECRET_KEY": "another"})
        bare = flask_site.site(flask_site.dropin(signed=False))
    else:
        other = starlette_site.site(SessionMiddleware, secret_key="another")
        bare = starlette_site.site(SessionMiddleware, signed=False)
    id = browser.cookie.partition(".")[0]
    assert (browser.copy(other).read("cart"), Browser(browser.site, id).read("cart")) == ("None", "None")
    assert Browser(bare, id).read("cart") == "1"


@pytest.mark.parametrize("kind", ["django"], indirect=True)
def test_on_a_1_0_service_django_says_to_upgrade(kind, relay, caplog):
    relay.as_1_0 = True
    assert (Browser(kind.site()).set(cart=1).status_code, "upgrade" in caplog.text) == (500, True)


@pytest.mark.parametrize("kind", ["flask", "flask-session", "starlette"], indirect=True)
def test_on_a_1_0_service_sessions_work_and_a_logout_is_final(kind, relay):
    relay.as_1_0 = True
    browser = Browser(kind.site())
    browser.set(cart=1)
    browser.do(kind.log_in)
    assert (browser.read("user"), browser.read("cart")) == ("'ann'", "1")
    stolen = browser.copy()
    browser.do(kind.log_out)
    assert stolen.read("user") == "None"
