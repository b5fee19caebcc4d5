"""One line of the service's config lists and revokes the sessions of Flask-Login's and Django's users."""

import json
import re

import django_site
import flask_site
import pytest
from browser import Browser

from starch_client import Client
from starch_client.flask import init_app


@pytest.fixture(params=["flask", "flask-session", "flask-own", "django"])
def library(request):
    return request.param


@pytest.fixture
def service(start_service, library, tmp_path):
    key = "_auth_user_id" if library == "django" else "_user_id"
    config = f"""
        plugins = ["::CookieArgs", "::PerUser", "::Audit"]
        store = "::Memory"
        user_key = "{key}"
        audit_file = "{tmp_path}/audit"
    """
    return start_service(config, token="users")


class Logins:
    """A site with the library's own login, before the switch and after it."""

    def __init__(self, library):
        self.is_django = library == "django"
        if self.is_django:
            self.old = django_site.site(django_site.DB)
            self.new = django_site.site(django_site.STARCH, STARCH_OLD_SESSION_ENGINE=django_site.DB)
        else:
            config = flask_site.in_cache() if library == "flask-session" else {}
            new = init_app if library == "flask-own" else flask_site.dropin()
            self.old, self.new = (flask_site.site(install, config, logins=True) for install in (flask_site.real, new))
        self.ann = {"user": django_site.User.objects.get(username="ann").pk if self.is_django else "ann"}

    def log_in(self, browser):
        if self.is_django:
            return browser.get("/login/ann")
        return browser.post("/login", name="ann", csrf_token=browser.get("/token").text)

    def is_ann(self, browser):
        return bool(re.match(r"ann\b", browser.get("/me").text))


@pytest.fixture
def logins(library):
    return Logins(library)


@pytest.fixture
def events(tmp_path):
    return lambda: [json.loads(line)["event"] for line in (tmp_path / "audit").read_text().splitlines()]


def test_a_login_changes_the_id_once_and_revoking_the_user_ends_each_device(logins, events):
    laptop, phone = Browser(logins.new), Browser(logins.new)
    laptop.set(cart=1)
    planted = laptop.copy()
    logins.log_in(laptop)
    assert (events().count("id_changed"), events().count("login")) == (1, 1)
    assert (logins.is_ann(laptop), laptop.read("cart"), logins.is_ann(planted)) == (True, "1", False)

    logins.log_in(phone)
    assert (logins.is_ann(phone), len(Client().call("users.sessions", logins.ann))) == (True, 2)
    assert Client().call("users.revoke", logins.ann) == {"count": 2}
    assert (logins.is_ann(laptop), logins.is_ann(phone)) == (False, False)
    logins.log_in(phone)
    assert logins.is_ann(phone)


@pytest.mark.parametrize("library", ["django"], indirect=True)
@pytest.mark.parametrize("had_session", [False, True])
def test_the_key_that_djangos_login_signal_sees_is_the_one_in_the_cookie(logins, had_session):
    browser, keys = Browser(logins.new), []
    if had_session:
        browser.set(cart=1)

    def note_key(request, **_):
        keys.append(request.session.session_key)

    django_site.auth.user_logged_in.connect(note_key)
    logins.log_in(browser)
    django_site.auth.user_logged_in.disconnect(note_key)
    assert keys == [browser.cookie]


def test_a_logout_takes_the_session_off_the_list_and_a_copy_of_its_cookie_is_nobody(logins):
    logins.log_in(browser := Browser(logins.new))
    stolen = browser.copy()
    browser.get("/logout")
    browser.set(after=1)
    assert (logins.is_ann(browser), browser.read("after"), logins.is_ann(stolen)) == (False, "1", False)
    assert Client().call("users.sessions", logins.ann) == []


def test_the_cookie_follows_an_id_that_only_the_service_knew_to_change(logins):
    key = "_auth_user_id" if logins.is_django else "_user_id"
    logins.log_in(browser := Browser(logins.new))
    before = browser.cookie
    browser.do(lambda session: session.update({key: "999" if logins.is_django else None, "cart": 1}))
    assert (browser.cookie != before, browser.read("cart")) == (True, "1")


@pytest.mark.parametrize("library", ["flask", "flask-session", "django"], indirect=True)
def test_a_session_that_is_taken_over_stays_logged_in_until_its_user_is_revoked(logins):
    logins.log_in(before := Browser(logins.old))
    browser = before.copy(logins.new)
    browser.set(cart=1)
    assert logins.is_ann(browser)
    Client().call("users.revoke", logins.ann)
    assert (logins.is_ann(browser), logins.is_ann(before.copy(logins.new))) == (False, False)
