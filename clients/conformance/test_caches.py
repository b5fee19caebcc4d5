"""A response that carries the cookie is never for a shared cache."""

import json

import pytest

from harness.process import CLIENTS

CASES = json.loads((CLIENTS.parent / "tests/cases/cache-control.json").read_text())
NAMES = {name for case in CASES for name, _ in case["private"]}


@pytest.fixture(scope="module")
def service(start_shared_service):
    return start_shared_service('plugins = ["::CookieArgs", "::RenewExpiration"]\nstore = { class = "::Memory" }')


def joined(pairs):
    """By name, since not every app's `header` step can repeat one."""
    return {name: ", ".join(value for other, value in pairs if other == name) for name, _ in pairs}


def steps_of(case):
    return [["header", *pair] for pair in joined(case["headers"]).items()]


def caching_of(response):
    return {name: ", ".join(response.headers.get_all(name)) for name in NAMES if name in response.headers}


@pytest.mark.parametrize("change", [["set", "a", 1], "delete"], ids=["set", "delete"])
def test_a_response_that_sets_or_deletes_the_cookie_is_private(app, service, change):
    for case in CASES:
        response = app.run(service.store({"user": 7}), change, *steps_of(case))
        assert response.cookie is not None, case
        assert caching_of(response) == dict(case["private"])


def test_a_mere_renewal_is_held_back_from_a_response_that_invites_a_shared_cache(renewing_app, service, relay):
    for case in CASES:
        relay.reset(service)
        response = renewing_app.run(service.store({"user": 7}), *steps_of(case))
        if case["invites"]:
            assert (response.cookie, caching_of(response)) == (None, joined(case["headers"]))
            assert "/finish" not in relay.routes
        else:
            assert (bool(response.id), caching_of(response)) == (True, dict(case["private"]))


def test_a_change_is_never_held_back(renewing_app, service):
    id = service.store({"user": 7})
    response = renewing_app.run(id, ["set", "a", 1], ["header", "Cache-Control", "public, s-maxage=600"])
    assert (response.id, response.headers["Cache-Control"], service.stored(id)) == (id, "private", {"user": 7, "a": 1})
