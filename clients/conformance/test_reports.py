"""Lost writes, and the warning of a Secure cookie."""

from harness.process import wait_for


def test_a_save_that_ends_gone_is_logged_and_counted_once(app, service, relay):
    before, start = app.lost_writes(), len(app.log)
    id = service.store({"user": 7})
    relay.before["/finish"] = lambda: service.delete(id)
    response = app.run(id, ["set", "card", "4111-1111"], "save")
    assert (response.status, response.results[-1], app.lost_writes()) == (200, "gone", before + 1)
    wait_for(lambda: "lost" in app.log[start:], "the lost write in the log")
    assert id not in app.log and "4111-1111" not in app.log


def test_a_renewal_that_ends_gone_loses_nothing(renewing_app, service, relay):
    before, id = renewing_app.lost_writes(), service.store({"user": 7})
    relay.before["/finish"] = lambda: service.delete(id)
    assert renewing_app.run(id).cookie is None
    assert renewing_app.lost_writes() == before


def test_a_late_change_that_needs_a_cookie_is_reported(app):
    before, start = app.lost_writes(), len(app.log)
    assert app.run(None, "read", ["late", "a", 1]).cookie is None
    wait_for(lambda: "lost" in app.log[start:], "the lost write in the log")
    assert app.lost_writes() == before + 1


def test_a_late_change_to_a_stored_session_is_saved_or_else_reported(app, service):
    start, id = len(app.log), service.store({"user": 7})
    app.run(id, "read", ["late", "a", 1])
    wait_for(lambda: "a" in service.stored(id) or "lost" in app.log[start:], "the change to be saved or reported")
    assert ("a" in service.stored(id)) != ("lost" in app.log[start:])


def test_a_secure_cookie_over_plain_http_is_warned_of_once(start_app, start_service, service, relay):
    relay.service = start_service('plugins = ["::CookieArgs"]\ncookie_secure = false\nstore = { class = "::Memory" }')
    with start_app(STARCH_URL=relay.url) as app:
        assert not app.run(None, ["set", "a", 1]).cookie["secure"]
        relay.service = service
        assert app.run(None, ["set", "a", 1], headers={"X-Forwarded-Proto": "https"}).cookie["secure"]
        assert "cookie_secure" not in app.log
        for _ in range(3):
            app.run(None, ["set", "a", 1])
        wait_for(lambda: "cookie_secure" in app.log, "the warning")
        assert sum("cookie_secure" in line for line in app.log.splitlines()) == 1
