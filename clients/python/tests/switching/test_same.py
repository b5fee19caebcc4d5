"""Scenarios that run on the real library and on its drop-in, in which the browser must see the same."""

import copy
import datetime
import re
import uuid
from decimal import Decimal

import django_site
import flask
import flask_site
import httpx
import pytest
import starlette_site
from browser import DAY, compare
from django_site import DB, STARCH
from markupsafe import Markup
from starlette.middleware import sessions

from starch_client.starlette import SessionMiddleware

IN_AN_HOUR = datetime.timedelta(hours=1)


def flask_pair(config=dict, **options):
    return [flask_site.site(install, config(), **options) for install in (flask_site.real, flask_site.dropin())]


def starlette_pair(**options):
    return [starlette_site.site(kind, **options) for kind in (sessions.SessionMiddleware, SessionMiddleware)]


def django_pair(**settings):
    return [django_site.site(engine, **settings) for engine in (DB, STARCH)]


COOKIE = {
    "SESSION_COOKIE_NAME": "sid",
    "SESSION_COOKIE_DOMAIN": "a.test",
    "SESSION_COOKIE_PATH": "/do",
    "SESSION_COOKIE_SECURE": True,
    "SESSION_COOKIE_HTTPONLY": False,
    "SESSION_COOKIE_SAMESITE": "Strict",
}
FLASK = {
    "flask": flask_pair,
    "flask-session": lambda **options: flask_pair(flask_site.in_cache, **options),
}
PAIRS = {
    **FLASK,
    "flask-cookie": lambda: flask_pair(lambda: {**COOKIE, "SESSION_COOKIE_PARTITIONED": True}),
    "flask-session-closing": lambda: flask_pair(lambda: flask_site.in_cache(SESSION_PERMANENT=False)),
    "flask-session-signed": lambda: flask_pair(
        lambda: flask_site.in_cache(SESSION_USE_SIGNER=True, SESSION_REFRESH_EACH_REQUEST=False, SESSION_ID_LENGTH=64)
    ),
    "starlette": starlette_pair,
    "starlette-cookie": lambda: starlette_pair(
        session_cookie="sid", max_age=None, path="/do", same_site="strict", https_only=True, domain="a.test"
    ),
    "starlette-partitioned": lambda: starlette_pair(max_age=600, partitioned=True),
    "django": django_pair,
    "django-asgi": lambda: django_pair(asgi=True),
    "django-cookie": lambda: django_pair(**COOKIE, SESSION_EXPIRE_AT_BROWSER_CLOSE=True),
    "django-every-request": lambda: django_pair(SESSION_SAVE_EVERY_REQUEST=True, SESSION_COOKIE_AGE=600),
}


def a_visit(browser):
    assert browser.do(lambda session: None).cookie is None
    assert browser.read("a") == "None"
    assert browser.set(a=1, b=[1, {"c": None}]).cookie
    assert browser.read("b") == "[1, {'c': None}]"
    browser.do(lambda session: None)
    assert browser.set(a=1).cookie
    browser.do(lambda session: (session.setdefault("a", 5), session.setdefault("d", 4), session.pop("none", 0)))
    browser.do(lambda session: session.__delitem__("a"))
    assert browser.do(lambda session: ("a" in session, session["d"])).text == "(False, 4)"


def odd_values(browser):
    values = {"": "", "id": "東京 🙂", "half": "\ud83d", "big": 2**70, "nan": [float("nan"), float("-inf")], "f": 0.1}
    browser.set(**values)
    assert [browser.read(key) for key in values] == [repr(value) for value in values.values()]


def a_cookie_that_was_made_up(browser):
    for junk in ("0" * 40, "x", "a.b.c", "%zz~", "y" * 3000):
        browser.jar[browser.site.cookie] = junk
        assert browser.read("a") == "None"
        browser.jar[browser.site.cookie] = junk
        browser.set(a=1)
        assert browser.cookie != junk


def a_response_that_is_an_error(browser):
    browser.set(a=1)
    for status in (404, 500):
        browser.do(lambda session: session.update({"a": status}), status=status)  # noqa: B023
        assert browser.read("a") in ("404", "500")


def a_change_that_is_only_flagged(browser):
    browser.set(cart=[1])
    browser.do(lambda session: (session["cart"].append(2), setattr(session, "modified", True)))
    assert browser.read("cart") == "[1, 2]"


@pytest.mark.parametrize("pair", PAIRS)
@pytest.mark.parametrize(
    "scenario",
    [a_visit, odd_values, a_cookie_that_was_made_up, a_response_that_is_an_error, a_change_that_is_only_flagged],
)
def test_every_library(scenario, pair):
    compare(scenario, *PAIRS[pair]())


@pytest.mark.parametrize("pair", ["flask", "flask-cookie", "starlette", "starlette-cookie", "django", "django-cookie"])
def test_a_session_that_is_emptied(pair):
    def scenario(browser):
        for empty in (lambda session: session.pop("a"), lambda session: session.clear()):
            browser.set(a=1)
            browser.do(empty)
            assert browser.read("a") == "None"
        browser.do(lambda session: session.clear())
        browser.set(a=1)
        browser.do(lambda session: (session.clear(), session.update({"b": 2})))
        assert (browser.read("a"), browser.read("b")) == ("None", "2")

    compare(scenario, *PAIRS[pair]())


@pytest.mark.parametrize("pair", ["flask", "starlette", "django"])
def test_values_that_json_changes(pair):
    def scenario(browser):
        browser.set(pairs={1: (2, 3)})
        assert browser.read("pairs").startswith("{'1': ")

    compare(scenario, *PAIRS[pair]())


@pytest.mark.parametrize("pair", ["flask", "flask-session", "starlette"])
def test_the_session_is_a_dict(pair):
    def scenario(browser):
        browser.set(a=1)
        checks = browser.do(
            lambda session: (isinstance(session, dict), (session | {})["a"], copy.deepcopy(session)["a"])
        )
        assert checks.text == "(True, 1, 1)"

    compare(scenario, *PAIRS[pair]())


@pytest.mark.parametrize("pair", ["flask", "flask-session", "starlette"])
def test_authlib(pair, provider):
    def scenario(browser):
        state = httpx.URL(browser.get("/oauth").headers["Location"]).params["state"]
        stranger = browser.copy()
        stranger.jar.clear()
        back = f"/back?code=c&state={state}"
        assert [visitor.get(back).text == "granted" for visitor in (stranger, browser, browser)] == [False, True, False]

    compare(scenario, *PAIRS[pair](provider=provider))


def test_flasks_types_come_back_as_its_serializer_returns_them():
    moment = datetime.datetime(2030, 1, 2, 3, 4, 5, 6)
    values = [moment, moment.date(), uuid.UUID(int=7), b"\xff", (1, (2,)), Markup("<b>"), {" t": 1}, Decimal("1.10")]

    def scenario(browser):
        browser.set(values=values)
        assert "UUID('0000" in browser.read("values")
        assert browser.do(lambda session: None).cookie is None

    compare(scenario, *flask_pair())


def test_flask_sessions_keys_and_sets_come_back():
    def scenario(browser):
        browser.set(values=[{1: "a", (2, 3): b"b"}, {4}])
        assert browser.read("values") == "[{1: 'a', (2, 3): b'b'}, {4}]"

    compare(scenario, *FLASK["flask-session"]())


@pytest.mark.parametrize("refresh", [True, False])
@pytest.mark.parametrize("config", [dict, flask_site.in_cache], ids=["flask", "flask-session"])
def test_a_permanent_flask_session(config, refresh):
    def scenario(browser):
        browser.set(a=1)
        assert browser.do(lambda session: setattr(session, "permanent", True)).cookie["expires"] == 60
        assert bool(browser.do(lambda session: None).cookie) == refresh
        browser.do(lambda session: (session.permanent, session.modified, session.new))
        assert "expires" not in browser.do(lambda session: setattr(session, "permanent", False)).cookie
        assert browser.do(lambda session: None).cookie is None

    compare(
        scenario, *flask_pair(lambda: config(PERMANENT_SESSION_LIFETIME=3600, SESSION_REFRESH_EACH_REQUEST=refresh))
    )


@pytest.mark.parametrize("pair", FLASK)
def test_a_template_sees_keys_and_no_secret(pair):
    def scenario(browser):
        names = ["id", "meta", "lock", "add", "save", "touch", "delete", "degraded"]
        browser.set(**dict.fromkeys(names, "mine"))
        template = "".join(f"{{{{ session.{name} }}}}" for name in names)
        assert browser.do(lambda session: flask.render_template_string(template)).text == repr("mine" * len(names))

    compare(scenario, *FLASK[pair]())


@pytest.mark.parametrize("pair", FLASK)
def test_a_flash_after_a_logout_is_shown_once(pair):
    def scenario(browser):
        browser.set(user="ann")
        browser.do(lambda session: (session.clear(), flask.flash(Markup("<b>Bye</b>"), "note")))
        shown = [browser.do(lambda session: flask.get_flashed_messages(True)).text for _ in range(2)]
        assert (shown, browser.read("user")) == (["[('note', Markup('<b>Bye</b>'))]", "[]"], "None")

    compare(scenario, *FLASK[pair]())


@pytest.mark.parametrize("pair", FLASK)
def test_flask_login_and_flask_wtf(pair):
    def scenario(browser):
        assert browser.get("/me").status_code == 401
        token = browser.get("/token").text
        assert browser.post("/login", name="ann", csrf_token="wrong").status_code == 400
        browser.post("/login", name="ann", csrf_token=token, remember="yes")
        assert browser.get("/me").text == "ann True"
        del browser.jar["session"]
        assert browser.get("/me").text == "ann False"
        browser.post("/login", name="ann", csrf_token=(token := browser.get("/token").text))
        assert browser.get("/me").text == "ann True"
        browser.get("/logout")
        assert browser.get("/me").status_code == 401
        assert browser.do(lambda session: flask.get_flashed_messages()).text == "['Goodbye']"
        browser.post("/login", name="bob", csrf_token=token)
        assert browser.get("/me").text == "bob True"

    compare(scenario, *FLASK[pair](logins=True))


@pytest.mark.parametrize("pair", FLASK)
def test_session_transaction(pair):
    for site in FLASK[pair](logins=True):
        client = site.app.test_client()
        with client.session_transaction() as session:
            session.update(_user_id="ann", _fresh=True, when=(1, 2))
        with client:
            assert client.get("/me").text.startswith("ann")
            assert flask.session["when"] == (1, 2)
        with client.session_transaction() as session:
            assert session["_user_id"] == "ann"
            session.clear()
        assert client.get("/me").status_code == 401


def test_flask_sessions_sid_and_regenerate():
    def scenario(browser):
        def sid_after(action):
            sid = []
            browser.do(lambda session: (action(session), sid.append(session.sid)) and len(session.sid))
            assert sid == [browser.cookie]
            return sid[0]

        first = sid_after(lambda session: session.update(a=1))
        old = browser.copy()
        assert sid_after(lambda session: flask.current_app.session_interface.regenerate(session)) != first
        assert (browser.read("a"), old.read("a")) == ("1", "None")

    compare(scenario, *FLASK["flask-session"]())


def test_flask_without_a_secret_key_has_no_session():
    def scenario(browser):
        assert (browser.read("a"), browser.set(a=1).status_code) == ("None", 500)

    compare(scenario, *flask_pair(lambda: {"SECRET_KEY": None}))


def test_a_new_flask_secret_key_ends_sessions_unless_the_old_is_a_fallback():
    def scenario(browser):
        browser.set(a=1)
        browser.site.app.config.update(SECRET_KEY="new", SECRET_KEY_FALLBACKS=[browser.site.app.secret_key])
        assert browser.read("a") == "1"
        browser.site.app.config.update(SECRET_KEY_FALLBACKS=None)
        assert browser.read("a") == "None"

    compare(scenario, *flask_pair())


def test_a_starlette_route_that_leaves_the_session_alone():
    def scenario(browser):
        browser.set(a=1)
        assert "Vary" not in browser.get("/plain").headers

    compare(scenario, *starlette_pair())


def test_sqladmin_shares_the_apps_cookie():
    def scenario(browser):
        browser.set(a=1)
        assert browser.get("/admin/").status_code == 302
        browser.post("/admin/login", username="ann", password="pass")
        assert (browser.read("a"), browser.read("token"), browser.get("/admin/").status_code) == ("1", "'ann'", 200)
        browser.get("/admin/logout")
        assert (browser.get("/admin/").status_code, browser.read("a")) == (302, "None")
        # Both of Starlette's middlewares write the one cookie.
        browser.seen = [(*seen[:2], seen[2][-1:]) if isinstance(seen, tuple) else seen for seen in browser.seen]

    compare(scenario, *starlette_pair(admin={}))


@pytest.mark.parametrize("asgi", [False, True], ids=["wsgi", "asgi"])
def test_djangos_logins(asgi):
    def scenario(browser):
        browser.set(cart=1)
        planted = browser.copy()
        browser.get("/login/ann")
        assert (browser.get("/me").text, browser.read("cart"), planted.read("cart")) == ("ann", "1", "None")
        browser.get("/login/bob")
        assert (browser.get("/me").text, browser.read("cart")) == ("bob", "None")
        stolen = browser.copy()
        browser.get("/logout")
        assert (browser.cookie, stolen.get("/me").text) == (None, "AnonymousUser")
        steps = [browser.get(f"/async/{step}").text for step in ("visit", "login", "visit", "logout")]
        assert steps == ["AnonymousUser 1", "ann 1", "ann 2", "AnonymousUser None"]

    compare(scenario, *django_pair(asgi=asgi))


@pytest.mark.parametrize("csrf_in_session", [False, True])
def test_djangos_admin_and_messages(csrf_in_session):
    def submit(browser, path, **fields):
        token = re.search(r'csrfmiddlewaretoken" value="(\w+)', browser.get(path).text)[1]
        headers = {"Origin": "https://a.test"}
        response = browser.request("POST", path, data={"csrfmiddlewaretoken": token, **fields}, headers=headers)
        assert response.status_code == 302, response.text

    def scenario(browser):
        name = uuid.uuid4().hex
        django_site.User.objects.create_superuser(name, password="pass")
        submit(browser, "/admin/login/", username=name, password="pass")
        submit(browser, "/admin/auth/group/add/", name=name)
        assert ["added successfully" in browser.get("/admin/").text for _ in range(2)] == [True, False]
        before = browser.copy()
        submit(browser, "/admin/password_change/", old_password="pass", new_password1="new", new_password2="new")
        assert (browser.get("/me").text, before.get("/me").text) == (name, "AnonymousUser")

    compare(scenario, *django_pair(CSRF_USE_SESSIONS=csrf_in_session))


def test_djangos_expiry():
    def scenario(browser):
        ages = []
        for expiry in (600, 0, IN_AN_HOUR, None):
            browser.do(lambda session: session.set_expiry(expiry))  # noqa: B023
            ages.append(browser.set(a=1).cookie.get("max-age"))
        assert ages == [10, None, 60, 14 * DAY // 60]
        browser.do(lambda session: session.set_expiry(-IN_AN_HOUR))
        assert browser.read("a") == "None"

    compare(scenario, *django_pair())
