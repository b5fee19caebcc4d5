"""The switch logs nobody out."""

import subprocess
import time
from concurrent.futures import ThreadPoolExecutor

import django_site
import flask_site
import pytest
import redis
import starlette_site
from browser import DAY, Browser
from flask_sqlalchemy import SQLAlchemy
from starlette.middleware import sessions

from harness.process import wait_for
from starch_client.starlette import SessionMiddleware

SIGNED = ["flask", "starlette", "django:signed_cookies"]
KEPT = [
    *(f"flask-session:{store}" for store in ("cachelib", "signed", "filesystem", "redis", "sqlalchemy")),
    *(f"django:{engine}" for engine in ("db", "cache", "cached_db", "file")),
]


@pytest.fixture(scope="module")
def redis_client(tmp_path_factory):
    path = tmp_path_factory.mktemp("redis") / "socket"
    command = ["redis-server", "--port", "0", "--unixsocket", path, "--save", ""]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as server:
        try:
            wait_for(path.exists, "Redis")
            with redis.Redis(unix_socket_path=str(path)) as client:
                yield client
        finally:
            server.kill()


class Switch:
    """A site before the switch, after it, and after the takeover is turned off."""

    def __init__(self, request, tmp_path):
        self.library, _, store = request.param.partition(":")
        if self.library == "starlette":
            self.old = starlette_site.site(sessions.SessionMiddleware)
            self.new, self.off = (
                starlette_site.site(SessionMiddleware, login_keys=["user"], takeover=on) for on in (True, False)
            )
        elif self.library == "django":
            engine = f"django.contrib.sessions.backends.{store}"
            self.old = django_site.site(engine, SESSION_FILE_PATH=django_site.FOLDER)
            self.new, self.off = (
                django_site.site(django_site.STARCH, STARCH_OLD_SESSION_ENGINE=e) for e in (engine, "")
            )
        else:
            config = {
                "": dict,
                "cachelib": flask_site.in_cache,
                "signed": lambda: flask_site.in_cache(SESSION_USE_SIGNER=True, SESSION_KEY_PREFIX="mine:"),
                "filesystem": lambda: {"SESSION_TYPE": store, "SESSION_FILE_DIR": str(tmp_path)},
                "redis": lambda: {"SESSION_TYPE": store, "SESSION_REDIS": request.getfixturevalue("redis_client")},
                "sqlalchemy": lambda: {"SESSION_TYPE": store, "SQLALCHEMY_DATABASE_URI": f"sqlite:///{tmp_path}/db"},
            }[store]()
            installs = [flask_site.real, *(flask_site.dropin(login_keys=["user"], takeover=on) for on in (True, False))]
            installs = map(with_database, installs) if store == "sqlalchemy" else installs
            self.old, self.new, self.off = (flask_site.site(install, config) for install in installs)

    def visitor(self):
        """A browser that logged in before the switch, at the new site."""
        browser = Browser(self.old)
        browser.set(user="ann", nonce=time.time_ns())
        return browser.copy(self.new)

    def log_out(self, session):
        session.flush() if self.library == "django" else session.clear()


def with_database(install):
    return lambda app: (app.config.update(SESSION_SQLALCHEMY=SQLAlchemy(app)), install(app))


@pytest.fixture(params=SIGNED + KEPT)
def switch(request, tmp_path):
    return Switch(request, tmp_path)


def test_a_visitor_stays_logged_in_even_once_the_takeover_is_off(switch):
    seen, unseen = switch.visitor(), switch.visitor()
    assert seen.read("user") == "'ann'"
    assert (seen.copy(switch.off).read("user"), unseen.copy(switch.off).read("user")) == ("'ann'", "None")


def test_parallel_first_requests_end_in_one_session(switch):
    tabs = [visitor := switch.visitor(), *(visitor.copy() for _ in range(5))]
    with switch.new.around(), ThreadPoolExecutor(len(tabs)) as pool:
        list(pool.map(lambda number: tabs[number].set(**{f"tab{number}": 1}), range(len(tabs))))
    assert len({tab.cookie for tab in tabs}) == 1
    assert [visitor.read(key) for key in ("user", "tab0", "tab1", "tab2", "tab3", "tab4", "tab5")] == ["'ann'"] + [
        "1"
    ] * 6


@pytest.mark.parametrize("seen_before", [True, False])
def test_a_logout_is_final_for_the_old_cookie_too(switch, relay, seen_before):
    browser = switch.visitor()
    stolen = browser.copy()
    if seen_before:
        browser.read("user")
    browser.do(switch.log_out)
    assert (browser.cookie, stolen.read("user")) == (None, "None")
    assert next(body for route, body in relay.requests if route == "/import")["remember"] > 14 * DAY - 60


@pytest.mark.parametrize("switch", KEPT, indirect=True)
def test_the_id_is_kept_and_the_old_record_is_removed(switch):
    browser = switch.visitor()
    before = browser.copy(switch.old)
    assert (browser.read("user"), browser.cookie) == ("'ann'", before.cookie)
    assert before.read("user") == "None"


@pytest.mark.parametrize("switch", ["flask-session:cachelib", "django:db"], indirect=True)
def test_a_request_that_misses_both_stores_while_another_moves_the_session_finds_it(switch, relay, service):
    browser = switch.visitor()
    missed = service.post("/begin", '{"headers": [], "meta": true}')
    relay.answer["/begin"] = (200, missed)
    relay.before["/begin"] = lambda: browser.copy().read("user")
    assert browser.read("user") == "'ann'"


@pytest.mark.parametrize("switch", ["flask", "starlette"], indirect=True)
def test_another_spelling_of_the_signature_does_not_undo_a_logout(switch):
    browser = switch.visitor()
    letters = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_"
    respelled = browser.cookie[:-1] + letters[letters.index(browser.cookie[-1]) ^ 1]
    assert Browser(switch.old, respelled).read("user") == "'ann'"
    browser.do(switch.log_out)
    assert Browser(switch.new, respelled).read("user") == "None"


@pytest.mark.parametrize("switch", ["flask", "starlette"], indirect=True)
def test_a_login_in_the_first_request_leaves_the_old_cookie_behind(switch):
    browser = switch.visitor()
    planted = browser.copy()
    browser.set(user="bob")
    assert (browser.read("user"), planted.read("user")) == ("'bob'", "None")


@pytest.mark.parametrize("switch", SIGNED, indirect=True)
def test_a_cookie_that_the_old_library_would_refuse_is_not_taken_over(switch, relay, monkeypatch):
    altered = switch.visitor().cookie
    assert Browser(switch.new, altered[:4] + altered[4:8].swapcase() + altered[8:]).read("user") == "None"
    with monkeypatch.context() as patch:
        patch.setattr(time, "time", lambda now=time.time(): now - 40 * DAY)  # noqa: B008
        expired = switch.visitor()
    assert expired.cookie
    assert (expired.read("user"), "/import" in relay.routes) == ("None", False)


@pytest.mark.parametrize("switch", ["flask"], indirect=True)
def test_visitors_whose_cookies_say_nothing_do_not_come_to_share_a_session(switch):
    blank = Browser(switch.old)
    blank.set(_permanent=True)
    one, other = blank.copy(switch.new), blank.copy(switch.new)
    assert "expires" in one.set(card=1).cookie
    assert other.read("card") == "None"


@pytest.mark.parametrize("switch", ["flask-session:cachelib", "django:db"], indirect=True)
def test_a_failed_import_leaves_the_old_record(switch, relay, caplog):
    browser = switch.visitor()
    relay.answer["/import"] = (503, "the store is down")
    assert browser.set(a=1).status_code == 503
    relay.as_1_0 = True
    assert (browser.set(a=1).status_code, "upgrade" in caplog.text) == (500, True)
    relay.as_1_0 = False
    assert browser.read("user") == "'ann'"


@pytest.mark.parametrize("switch", ["flask-session:cachelib"], indirect=True)
def test_a_pickled_object_is_left_behind_by_name_and_its_owner_stays_logged_in(switch, caplog):
    browser = Browser(switch.old)
    browser.set(user="ann", the_job=print)
    assert (browser.copy(switch.new).read("user"), "the_job" in caplog.text) == ("'ann'", True)
