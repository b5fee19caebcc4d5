"""`user_key`, ::LoginThrottle and ::Bind, through each client."""

import pytest

from harness.fixtures import ANN
from harness.process import wait_for

CONFIG = f"""
plugins = ["::CookieArgs", "::PerUser", "::Authentication", "::LoginThrottle", "::Bind"]
store = "::Memory"
user_key = "user"
max_attempts = 2
bind_address = true
trusted_proxies = ["127.0.0.1"]
{ANN}
"""

# WSGI and Connect reach the service as Flask and Express do.
pytestmark = pytest.mark.parametrize("framework", ["flask", "fastapi", "express", "plack"], indirect=True)


@pytest.fixture(scope="module")
def app(start_shared_app, start_shared_service):
    with start_shared_app(STARCH_URL=start_shared_service(CONFIG).url) as running:
        yield running


def at(number):
    return {"headers": {"X-Forwarded-For": f"203.0.113.{number}"}}


def test_a_login_by_the_key_moves_the_session_and_revoking_its_user_ends_it(app):
    before = app.run(None, ["set", "cart", 1]).id
    login = app.run(before, ["set", "user", "cy"], "save", "id", ["set", "later", 2])
    assert before != login.id == login.results[2]
    assert app.run(before, "read").results == [{}]
    assert app.run(login.id, "read").results == [{"cart": 1, "user": "cy", "later": 2}]

    user = {"user": "cy"}
    listed, revoked = app.run(
        None, ["call_alone", "users.sessions", user], ["call_alone", "users.revoke", user]
    ).results
    assert (len(listed), revoked) == (1, {"count": 1})
    assert app.run(login.id, "read").results == [{}]


def test_a_login_keeps_an_id_that_its_own_request_has_just_changed_until_that_has_gone_out(app):
    before = app.run(None, ["set", "cart", 1]).id
    login = app.run(before, "reset_id", "id", ["set", "user", "di"])
    assert before != login.results[1] == login.id
    assert len(app.run(None, ["call_alone", "users.sessions", {"user": "di"}]).results[0]) == 1

    lost = app.lost_writes()
    late = app.run(login.id, "reset_id", ["set", "a", 1], ["late", "user", None])
    wait_for(lambda: app.lost_writes() == lost + 1, "the late logout to move the session")
    assert app.run(late.id, "read").results == [{}]


def test_a_login_after_the_response_began_is_reported_as_lost(app):
    id, lost = app.run(None, ["set", "cart", 1]).id, app.lost_writes()
    assert app.run(id, "read", ["late", "user", "bob"]).cookie is None
    wait_for(lambda: app.lost_writes() == lost + 1, "the write to be reported")


def test_guesses_at_a_password_end_in_a_429_for_that_address_alone(app):
    def log_in(password, number):
        return app.run(None, ["call", "auth.login", {"username": "ann", "password": password}], **at(number))

    assert [log_in("wrong", 2).results for _ in range(2)] == [[None]] * 2
    refused = log_in("mypass", 2)
    assert (refused.status, int(refused.headers["Retry-After"]) > 0, refused.cookie) == (429, True, None)
    assert log_in("mypass", 1).results[0]["username"] == "ann"


def test_a_bound_session_opens_only_from_its_own_address(app):
    id = app.run(None, ["set", "cart", 1], **at(1)).id
    thief = app.run(id, "read", ["set", "cart", 2], **at(2))
    assert (thief.results[0], thief.id != id) == ({}, True)
    assert app.run(id, ["set", "a", 1], "save", "reload", "read", **at(1)).results[-1] == {"cart": 1, "a": 1}
