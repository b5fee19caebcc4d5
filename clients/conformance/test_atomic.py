"""add, expect and the lock block."""

import json
from concurrent.futures import ThreadPoolExecutor

import pytest


@pytest.fixture
def service(patient_service):
    return patient_service


def lock_call(service, id, verb, **args):
    body = {"id": id, "method": f"lock.{verb}", "args": {"name": "refresh", **args}}
    return json.loads(service.post("/call", json.dumps(body)))["result"]


def test_add_counts_a_parallel_change_and_is_not_overwritten_by_the_next_save(app, service, relay):
    id = service.store({"count": 1})
    relay.before["/finish"] = lambda: service.store({"count": 10}, id)
    response = app.run(id, ["add", "count", 2], ["add", "new", -1], ["set", "a", 1], "read")
    assert response.results == [12, -1, None, {"count": 12, "new": -1, "a": 1}]
    assert service.stored(id) == response.results[-1]
    assert relay.requests[-1][1]["set"].keys() == {"a"}


def test_add_is_exact_beyond_a_double(app, service):
    assert app.run(service.store({"count": 2**64}), ["add", "count", 1]).results == [2**64 + 1]


def test_add_starts_a_new_visitors_session(app, service):
    assert service.stored(app.run(None, ["add", "count", 1]).id) == {"count": 1}


def test_add_to_a_key_that_holds_no_integer_names_it_and_writes_nothing(app, service):
    id = service.store({"the_name": "ann"})
    app.fails(500, "the_name", id, ["set", "a", 1], ["add", "the_name", 1])
    assert service.stored(id) == {"the_name": "ann"}


@pytest.mark.parametrize(
    ("route", "step"), [("/finish", ["add", "count", 1]), ("/call", ["lock", "refresh", 5, 5, []])], ids=["add", "lock"]
)
def test_a_parallel_logout_is_a_conflict(app, service, relay, route, step):
    id = service.store({"count": 1})
    relay.before[route] = lambda: service.delete(id)
    response = app.run(id, step)
    assert (response.status, response.cookie, service.stored(id)) == (409, None, None)


def test_expect_saves_if_the_values_hold_and_null_matches_an_absent_key(app, service):
    id = service.store({"step": 1})
    assert app.run(id, ["set", "step", 2], ["expect", {"step": 1, "paid": None}]).results[-1] == "saved"
    assert service.stored(id) == {"step": 2}


def test_expect_writes_nothing_if_another_request_came_first(app, service, relay):
    id = service.store({"step": 1})
    relay.before["/finish"] = lambda: service.store({"step": 5}, id)
    response = app.run(id, ["set", "step", 2], ["set", "a", 1], ["expect", {"step": 1}], "reload", "read")
    assert (response.results[2], response.results[-1], service.stored(id)) == ("conflict", {"step": 5}, {"step": 5})


def test_the_end_of_the_request_does_not_save_what_expect_refused(app, service):
    id = service.store({"step": 5})
    assert app.run(id, ["set", "step", 2], ["expect", {"step": 1}]).results[-1] == "conflict"
    assert service.stored(id) == {"step": 5}


def test_a_lock_waits_for_its_holder_and_then_sees_what_it_wrote(app, service, relay):
    id = service.store({"token": "old"})
    held = lock_call(service, id, "acquire", seconds=60)

    def finish_refresh():
        service.store({"token": "new"}, id)
        lock_call(service, id, "release", token=held)

    relay.before["/call"] = lambda: relay.before.update({"/call": finish_refresh})
    response = app.run(id, ["set", "before", 1], ["lock", "refresh", 60, 60, [["read"], ["set", "inside", 2]]])
    assert response.results[1] == [{"token": "new", "before": 1}, None]
    assert service.stored(id) == {"token": "new", "before": 1, "inside": 2}
    sent = [body.get("method") or ",".join(body.get("set", ())) for _, body in relay.requests]
    assert sent.index("inside") < sent.index("lock.release")
    assert lock_call(service, id, "acquire", seconds=60)


def test_blocks_under_one_lock_lose_no_change_to_the_same_key(app, service):
    id = service.store({"cart": {"items": []}})
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda item: app.run(id, ["lock", "refresh", 60, 60, [["push", "cart", item]]]), range(4)))
    assert sorted(service.stored(id)["cart"]["items"]) == [0, 1, 2, 3]


def test_a_wait_that_runs_out_is_a_conflict_that_names_the_lock(app, service):
    id = service.store({"user": 7})
    lock_call(service, id, "acquire", seconds=60)
    app.fails(409, "refresh", id, ["lock", "refresh", 60, 0.05, [["set", "inside", 1]]])
    assert service.stored(id) == {"user": 7}


def test_a_block_that_crashes_releases_its_lock(app, service):
    id = service.store({"user": 7})
    app.fails(500, "the handler crashed", id, ["lock", "refresh", 60, 60, [["crash"]]])
    assert lock_call(service, id, "acquire", seconds=60)
