"""A service that is still 1.0."""

import pytest

NEW_CALLS = {
    "meta": ["meta"],
    "persistent": ["persistent", False],
    "touch": ["touch"],
    "create": ["create"],
    "regenerate": ["regenerate"],
    "add": ["add", "count", 1],
    "expect": ["expect", {"user": 7}],
    "no session": ["call_alone", "users.revoke", {"user": 7}],
}

# WSGI and Connect reach the service as Flask and Express do.
pytestmark = pytest.mark.parametrize("framework", ["flask", "fastapi", "express", "plack"])


def test_what_worked_in_1_0_still_works_and_a_new_call_says_to_upgrade(start_app, service, relay):
    relay.as_1_0 = True
    with start_app(STARCH_URL=relay.url, RENEW="1") as app:
        first = app.run(None, ["set", "user", 7]).id
        relay.requests.clear()
        assert app.run(first, ["set", "a", 1]).id == first
        assert relay.routes == ["/begin", "/finish"]

        moved = app.run(first, "reset_id", ["expires", 60], ["call", "counter.add", {}], ["unset", "a"])
        assert (service.stored(moved.id), moved.cookie["max-age"]) == ({"user": 7, "count": 1}, "60")

        for name, step in NEW_CALLS.items():
            assert name in app.fails(500, "upgrade", moved.id, step).log.lower()
        assert service.stored(moved.id) == {"user": 7, "count": 1}
        assert app.run(moved.id, "delete").cookie["max-age"] == "0"
