"""What a client sends, and what the visitor gets."""

import json

from harness.process import CLIENTS

DIGITS = {"parse_int": lambda text: ("number", text), "parse_float": lambda text: ("number", text)}


def changes_sent(relay):
    """The requests after the load, without the keys that change nothing."""
    return [
        (route, {key: body[key] for key in body.keys() - {"meta", "if_stored"}}) for route, body in relay.requests[1:]
    ]


def test_a_write_is_stored_before_its_redirect_leaves(app, service, relay):
    written = app.run(None, ["set", "name", "Zoë 🙂"], ["status", 303], ["header", "Location", "/next"])
    assert written.status == 303
    assert service.stored(written.id) == {"name": "Zoë 🙂"}
    assert written.headers["Cache-Control"] == "private"
    assert app.run(written.id, "read").results == [{"name": "Zoë 🙂"}]


def test_reading_sends_no_finish_and_no_cookie(app, service, relay):
    response = app.run(service.store({"user": 7}), "read")
    assert (response.results, response.cookie) == ([{"user": 7}], None)
    assert response.headers.get_all("Vary") == ["Cookie"]
    assert relay.routes == ["/begin"]


def test_an_untouched_session_adds_no_header(app, service, relay):
    response = app.run(service.store({"user": 7}))
    assert response.status == 200
    assert not {"vary", "set-cookie", "cache-control"} & {name.lower() for name in response.headers}
    assert relay.routes == ([] if app.is_lazy else ["/begin"])


def test_a_key_that_is_changed_and_changed_back_is_not_sent(app, service, relay):
    assert app.run(service.store({"user": 7}), ["set", "user", 8], ["set", "user", 7]).status == 200
    assert relay.routes == ["/begin"]


def test_only_changed_keys_are_sent_and_a_nested_change_counts(app, service, relay):
    id = service.store({"user": 7, "cart": {"items": [1]}, "old": True, "flag": 1})
    app.run(id, ["push", "cart", 2], ["unset", "old"], ["set", "flag", True], ["set", "none", None])
    changed = {"cart": {"items": [1, 2]}, "flag": True, "none": None}
    assert changes_sent(relay) == [("/finish", {"id": id, "set": changed, "unset": ["old"]})]
    assert service.stored(id) == {"user": 7, **changed}
    assert service.stored(id)["flag"] is True


def test_parallel_requests_merge(app, service, relay):
    id = service.store({"mine": 0, "theirs": 0})
    relay.before["/finish"] = lambda: service.store({"theirs": 1}, id)
    app.run(id, ["set", "mine", 1])
    assert service.stored(id) == {"mine": 1, "theirs": 1}


def test_values_keep_every_digit_even_inside_a_changed_key(app, service):
    values = (CLIENTS.parent / "tests/cases/values.jsonl").read_text().splitlines()
    listed = ",".join([*values, "1.0", "1.10", "-0", "-0.0", "1E400", "9007199254740993", "9" * 5000])
    id = service.store(f'{{"apart":[{listed}],"cart":{{"items":[{listed}]}},"whole":2.0}}')
    expected = json.loads(f"[{listed}]", **DIGITS)

    response = app.request("POST", "/run", app.script(["push", "cart", "more"], "read"), {"Cookie": f"session={id}"})

    assert json.loads(response.text, **DIGITS)[1]["apart"] == expected
    whole = ("number", "2.0")
    assert service.stored(id, **DIGITS) == {"apart": expected, "cart": {"items": [*expected, "more"]}, "whole": whole}


def test_any_text_is_a_key(app, service):
    data = dict.fromkeys(["", "id", "delete", "__proto__", "constructor", 'a"b\n', "東京"], "kept")
    id = app.run(None, *(["set", key, value] for key, value in data.items())).id
    assert service.stored(id) == data
    assert app.run(id, "read").results == [data]


def test_half_an_emoji_can_be_loaded_and_saved_again(app, service):
    half, other = "\ud83d", "\ude00 é"
    id = service.store({"cart": {"items": [half], half: 1}, "apart": half})
    response = app.run(id, ["push", "cart", other], ["set", "new", half], "read")
    expected = {"cart": {"items": [half, other], half: 1}, "apart": half, "new": half}
    assert response.results[-1] == service.stored(id) == expected


def test_the_apps_own_headers_stay(app):
    own = [("Set-Cookie", "theme=dark"), ("Cache-Control", "no-store"), ("Vary", "Accept")]
    response = app.run(None, ["set", "a", 1], *(["header", *pair] for pair in own))
    assert response.id
    assert "theme=dark" in response.headers.get_all("Set-Cookie")
    assert response.headers.get_all("Cache-Control") == ["no-store"]
    assert ", ".join(response.headers.get_all("Vary")) == "Accept, Cookie"


def test_the_service_is_given_the_path_and_query(app, relay):
    app.run(None, "read", query="?a=1&b=%2F")
    assert relay.requests[0][1]["uri"] == "/run?a=1&b=%2F"


def test_a_cookie_is_found_among_odd_neighbours(app, service):
    id = service.store({"user": 7})
    cookies = f'town=Malm\xf6; prefs={{"a": 1}}; off=50%; session={"0" * 40}; session={id}'
    assert app.run(None, "read", headers={"Cookie": cookies}).results == [{"user": 7}]


def test_an_id_that_the_store_never_had_is_not_adopted(app, service):
    assert service.stored(app.run("planted", ["set", "a", 1]).id) == {"a": 1}
    assert service.stored("planted") is None


def test_one_connection_serves_many_requests(app, relay):
    for count in range(3):
        app.run(None, ["set", "count", count])
    assert (len(relay.requests), len(relay.peers)) == (6, 1)


def test_a_renewal_that_is_not_due_sends_the_cookie_only_if_a_plugin_renews(start_app, start_service, service, relay):
    relay.service = start_service('plugins = ["::CookieArgs", "::RenewExpiration"]\nstore = { class = "::Memory" }')
    id = relay.service.store({"user": 7})
    with start_app(STARCH_URL=relay.url, RENEW="1") as app:
        assert app.run(id).id == id
        assert changes_sent(relay) == [("/finish", {"id": id, "set": {}})]
        relay.reset(service)
        response = app.run(service.store({"user": 7}))
    assert (response.cookie, response.headers["Cache-Control"], relay.routes) == (None, None, ["/begin", "/finish"])
