"""How long a session and its cookie last."""

import json
import time

from harness.process import wait_for


def test_meta_describes_a_new_session_and_follows_its_save(app):
    started = int(time.time())
    new, _, _, saved = app.run(None, "meta", ["set", "a", 1], ["expires", 60], "meta").results
    blank = {"stored": False, "replaced": False, "created": None, "modified": None}
    assert new == {**blank, "expires": 7200, "persistent": True}
    assert (saved["stored"], saved["expires"]) == (True, 60)
    assert started <= saved["created"] <= saved["modified"] <= time.time()


def test_a_session_remembers_whether_its_cookie_ends_with_the_browser(app, service):
    id = service.store({"user": 7})
    response = app.run(id, ["persistent", False])
    assert (response.results, response.cookie["max-age"]) == (["saved"], "")
    assert app.run(id, ["set", "a", 1]).cookie["max-age"] == ""
    assert app.run(id, ["persistent", True]).cookie["max-age"] == "7200"


def test_a_duration_and_a_persistence_wait_for_something_to_be_saved(app, service):
    assert app.run(None, ["expires", 60], ["persistent", False]).cookie is None
    response = app.run(None, ["expires", 60], ["persistent", False], ["set", "user", 7])
    meta = service.meta(response.id)
    assert (meta["expires"], meta["persistent"], response.cookie["max-age"]) == (60, False, "")


def test_touch_sends_the_cookie_of_a_stored_session_and_creates_nothing(app, service):
    id = service.store({"user": 7})
    stored, new = app.run(id, "touch"), app.run(None, "touch")
    assert (stored.results, stored.id, new.results, new.cookie) == (["saved"], id, ["unchanged"], None)


def test_renewing_needs_no_plugin_and_writes_only_when_it_is_due(renewing_app, service, relay):
    id = service.store({"user": 7})
    assert renewing_app.run(id).cookie is None
    reply = json.loads(service.post("/begin", json.dumps({"headers": [], "id": id, "meta": True})))
    relay.answer["/begin"] = (200, json.dumps({**reply, "touch_due": True}))
    assert renewing_app.run(id).id == id


def test_a_slow_request_cannot_revive_an_expired_session(app, service, relay):
    id = service.store({"user": 7})

    def expire():
        service.post("/finish", json.dumps({"id": id, "expires": 1}))
        wait_for(lambda: service.stored(id) is None, "the session to expire")

    relay.before["/finish"] = expire
    response = app.run(id, ["set", "seen", 1], "save")
    assert (response.results[-1], response.cookie, service.stored(id)) == ("gone", None, None)


def test_create_stores_an_empty_session_once(app, service):
    response = app.run(None, "create")
    assert (response.results, service.stored(response.id)) == (["saved"], {})
    app.fails(409, "409", response.id, "create")


def test_regenerate_leaves_nothing_of_the_old_session(app, service):
    old = service.store({"user": 7, "cart": 1})
    app.run(old, ["expires", 60], ["persistent", False])
    response = app.run(old, ["set", "draft", 1], "regenerate", "read", ["set", "user", 7])
    assert (response.results[2], service.stored(response.id), service.stored(old)) == ({}, {"user": 7}, None)
    assert response.cookie["max-age"] == "7200"


def test_regenerate_after_a_parallel_logout_is_a_conflict(app, service, relay):
    id = service.store({"user": 7})
    relay.before["/finish"] = lambda: service.delete(id)
    response = app.run(id, "regenerate", ["set", "user", 7])
    assert (response.status, response.cookie) == (409, None)
