"""The option that spares a request with no cookie the wait, in middleware that cannot load on first use."""

import pytest

pytestmark = pytest.mark.parametrize("framework", ["fastapi", "express"])


def test_a_request_with_no_cookie_calls_the_service_only_to_keep_something(start_app, service, relay):
    with start_app(STARCH_URL=relay.url, COOKIE_ONLY="1") as app:
        assert app.run(None).headers["Vary"] is None
        read = app.run(None, "read", "degraded")
        assert (read.results, read.headers["Vary"], relay.routes) == ([{}, False], "Cookie", [])

        written = app.run(None, ["set", "user", 7])
        assert (service.stored(written.id), relay.routes) == ({"user": 7}, ["/begin", "/finish"])
        assert app.run(written.id, "read").results == [{"user": 7}]

        moved = app.run(None, ["set", "user", 8], "reset_id", "id")
        assert (service.stored(moved.id), moved.results[-1]) == ({"user": 8}, moved.id)
        app.fails(500, "not loaded", None, "id")


def test_a_session_that_came_without_a_cookie_is_an_error_and_is_not_overwritten(start_app, start_service, relay):
    relay.service = start_service('plugins = ["::CookieArgs", "::Header"]\nstore = { class = "::Memory" }')
    id = relay.service.store({"visits": 7})
    with start_app(STARCH_URL=relay.url, COOKIE_ONLY="1") as app:
        app.fails(500, "came without a cookie", id, ["set", "visits", 1], headers={"Cookie": None, "X-Session-Id": id})
    assert relay.service.stored(id) == {"visits": 7}
