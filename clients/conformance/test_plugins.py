"""Plugins that see the visitor's request, keep notes for it, refuse it, or need no session."""

import pytest

CONFIG = """
plugins = ["::CookieArgs", "::Param", "Test::Doorman"]
store = "::Memory"
"""
SEEN = ["call", "doorman.seen", {}]
STEPS = {"request": ["read"], "save": [["set", "user", 8]], "call": [SEEN]}


@pytest.fixture(scope="module")
def service(start_shared_service):
    return start_shared_service(CONFIG)


@pytest.fixture(scope="module")
def shown_app(start_shared_app, shared_relay):
    with start_shared_app(STARCH_URL=shared_relay.url) as running:
        yield running


@pytest.fixture
def app(shown_app, relay):
    """An app of this module's own, since its client comes to show every request."""
    return shown_app


def test_the_request_is_shown_once_a_plugin_asks_and_from_then_on(framework, start_app, start_service, service, relay):
    asked = {"headers": {"User-Agent": "tester", "X-Forwarded-For": "203.0.113.7"}, "query": "?a=1"}
    # uvicorn believes a proxy on loopback, and an app is not told the socket's own peer.
    address = "203.0.113.7" if framework == "fastapi" else "127.0.0.1"
    relay.service = start_service()
    with start_app(STARCH_URL=relay.url, LAZY="1") as app:
        app.run(None, ["load", ""], ["set", "a", 1], ["call", "counter.add", {}], **asked)
        assert not any(body.keys() & {"address", "http_method", "notes"} for _, body in relay.requests)

        relay.reset(service)
        for routes in (["/begin", "/begin", "/call", "/begin"], ["/begin", "/call", "/begin"]):
            seen = app.run(None, SEEN, **asked).results[0]["request"]
            assert seen == {"method": "POST", "path": "/run", "address": address, "agent": "tester"}
            assert relay.routes == routes
            relay.requests.clear()


def test_notes_last_for_one_request_which_begins_once_however_often_it_reads(app, service):
    id = service.store({"user": 7})
    for number in range(2):
        hooks = app.run(id, ["set", "a", number], "save", "reload", SEEN).results[-1]["hooks"]
        assert (hooks.count("request"), hooks.count("save")) == (1, 1)


def test_a_second_read_opens_no_other_session_that_the_request_carries(app, service, relay):
    own, other = service.store({"user": 7}), service.store({"user": 8})
    app.run(own, "read")
    relay.before["/finish"] = lambda: service.delete(own)
    cookies = {"Cookie": f"session={own}; session={other}"}
    results = app.run(None, "read", ["set", "a", 1], "save", "reload", "read", headers=cookies).results
    assert (results[0], results[-1]) == ({"user": 7}, {})


@pytest.mark.parametrize("when", STEPS)
@pytest.mark.parametrize("status", [429, 303, 409, 428, 503])
def test_the_visitor_gets_a_refusal_as_the_plugin_gave_it(app, service, when, status):
    id = service.store({"user": 7})
    steps = [["header", "Cache-Control", "public"], *STEPS[when]]
    response = app.run(id, *steps, headers={"X-Refuse": f"{when} {status}"})
    headers = [response.headers[name] for name in ("Content-Type", "Cache-Control", "Retry-After", "Location")]
    own = [None, "/login?for=Zo%C3%AB"] if status == 303 else ["7", None]
    assert (response.status, headers) == (status, ["text/plain; charset=utf-8", "no-store", *own])
    assert status == 303 or response.text == "slow down, Zoë"
    assert (response.cookie, service.stored(id)) == (None, {"user": 7})


def test_a_refusal_still_carries_the_cookie_of_an_earlier_change_of_id(app, service):
    response = app.run(service.store({"user": 7}), "reset_id", SEEN, headers={"X-Refuse": "call 429"})
    assert (response.status, service.stored(response.id)) == (429, {"user": 7})


def test_an_app_can_catch_a_refusal_and_go_on(app, service):
    id = service.store({"user": 7})
    response = app.run(id, ["try_call", *SEEN[1:]], ["set", "a", 1], headers={"X-Refuse": "call 429"})
    assert (response.results[0], service.stored(id)) == ([429, "slow down, Zoë", "7", None], {"user": 7, "a": 1})


@pytest.mark.parametrize("when", STEPS)
def test_a_plain_veto_is_a_500_as_it_was(app, service, when):
    response = app.fails(
        500, "with 403", service.store({"user": 7}), *STEPS[when], headers={"X-Refuse": f"{when} veto"}
    )
    assert response.headers["Retry-After"] is None


def test_a_call_with_no_session_gives_its_result_and_no_cookie(app, relay):
    args = {"user": 2**64 + 1, "name": "Zoë"}
    response = app.run(None, ["call_alone", "doorman.echo", args])
    assert (response.results, response.cookie) == ([args], None)
    assert relay.requests[-1] == ("/call", {"method": "doorman.echo", "args": args})
    app.fails(500, "with 400", None, ["call_alone", "doorman.seen", {}])


def test_an_id_is_found_in_a_form_that_the_app_passes_before_the_load(start_app, service, relay):
    id = service.store({"user": 7})
    with start_app(STARCH_URL=relay.url, LAZY="1") as app:
        for form in (f"a=1&plack_session={id}", {"note": "Zoë & co", "file": [1], "plack_session": id}):
            assert app.run(None, ["load", form], "read").results[1] == {"user": 7}
        assert app.run(None, ["load", {"note": f"&plack_session={id}"}], "read").results[1] == {}
        app.fails(500, "the form came after", None, ["load", ""], ["load", f"plack_session={id}"])
