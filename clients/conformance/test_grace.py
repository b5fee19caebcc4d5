"""Requests that carry an id which a login has just replaced."""

import pytest

LOGIN = ["call", "auth.login", {"username": "ann", "password": "mypass"}]


@pytest.fixture
def service(patient_service):
    return patient_service


@pytest.fixture
def old(service):
    """An id that has just been replaced."""
    id = service.store({"cart": 1})
    service.replace(id)
    return id


def test_a_poll_gets_an_empty_session_and_sends_no_cookie_and_its_write_is_reported(app, service, old):
    before = app.lost_writes()
    response = app.run(old, "read", "meta", ["set", "seen", 1], "id")
    assert (response.results[0], response.results[1]["replaced"], response.cookie) == ({}, True, None)
    assert service.stored(response.results[-1]) is None
    assert app.lost_writes() == before + 1


@pytest.mark.parametrize("step", [["call", "counter.add", {}], ["expires", 60], "touch", "delete"], ids=str)
def test_nothing_but_a_change_of_id_sends_a_cookie(app, old, step):
    response = app.run(old, step)
    assert (response.status, response.cookie) == (200, None)


@pytest.mark.parametrize("login", ["reset_id", LOGIN], ids=["reset_id", "call"])
def test_a_second_click_on_log_in_ends_logged_in(app, service, old, login):
    response = app.run(old, ["set", "before", 1], login, ["set", "after", 2])
    assert app.run(response.id, "read").results == [{"before": 1, "after": 2}]


def test_a_second_click_can_regenerate_and_then_write(app, service, old):
    assert service.stored(app.run(old, "regenerate", ["set", "user", 7]).id) == {"user": 7}


def test_a_second_click_that_loaded_before_the_first_ended_is_logged_in_with_only_its_own_changes(app, service, relay):
    id = service.store({"cart": 1})
    relay.before["/finish"] = lambda: service.replace(id)
    assert service.stored(app.run(id, "reset_id", ["set", "user", 7]).id) == {"user": 7}


def test_a_poll_that_loaded_before_the_login_sends_no_cookie(app, service, relay):
    id, moved = service.store({"cart": 1}), []
    relay.before["/finish"] = lambda: moved.append(service.replace(id))
    assert app.run(id, ["set", "seen", 1]).cookie is None
    assert service.stored(moved[0]) == {"cart": 1}


def test_an_id_that_was_logged_out_has_no_grace(app, service):
    id = service.store({"user": 7})
    service.delete(id)
    assert service.stored(app.run(id, ["set", "seen", 1]).id) == {"seen": 1}
