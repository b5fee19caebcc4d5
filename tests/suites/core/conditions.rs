//! `create`, `expect`, `add` and `new_id`, and the ways in which languages write "empty".

use serde_json::json;
use starch::{Error, Saved};

use crate::app::App;
use crate::served::{Served, at_once};

#[test]
fn create_writes_even_an_empty_state_but_only_once() {
    let service = Served::new("");
    let statuses = at_once(8, || service.post("/finish", json!({"id": "a", "create": true})).status);
    assert_eq!(statuses.iter().filter(|status| **status == 200).count(), 1, "{statuses:?}");
    assert_eq!(service.begin("a"), json!({"id": "a", "data": {}}));

    service.finish(json!({"id": "b", "delete": true}));
    for id in ["a", "b"] {
        service.post("/finish", json!({"id": id, "create": true, "set": {"k": 1}})).assert_error(409, &["create"]);
        assert_eq!(service.data(id), json!({}));
    }
}

#[test]
fn expect_writes_nothing_unless_each_key_has_its_value() {
    let service = Served::new("");
    let id = service.create(json!({"cart": {"a": 1, "b": 2}, "nothing": null}));
    for expect in [json!({"cart": null}), json!({"absent": 0}), json!({"nothing": null, "cart": {"a": 1}})] {
        for change in ["reset_id", "delete", "clear"] {
            service.post("/finish", json!({"id": id, "expect": expect, change: true})).assert_error(409, &["expect"]);
        }
    }
    service.post("/finish", json!({"id": id, "expect": {"__STARCH_X__": null}})).assert_error(400, &["reserved"]);

    let holds = r#"{"cart": {"b": 2, "a": 1}, "nothing": null, "absent": null}"#;
    let reply = service.post("/finish", format!(r#"{{"id": "{id}", "expect": {holds}, "set": {{"cart": 3}}}}"#));
    assert_eq!((&reply.json()["outcome"], &service.data(&id)["cart"]), (&json!("saved"), &json!(3)));
    assert_eq!(service.finish(json!({"id": id, "expect": {"cart": 3}, "delete": true}))["outcome"], "deleted");
    assert_eq!(service.finish(json!({"id": id, "expect": {"cart": null}, "set": {"k": 1}}))["outcome"], "gone");

    service.store.ledger().records.insert("starch-state:damaged".into(), ("{".into(), 0.into()));
    assert_eq!(
        service.finish(json!({"id": "damaged", "expect": {"cart": null}, "delete": true}))["outcome"],
        "deleted"
    );
}

#[test]
fn of_parallel_writers_that_expect_the_same_value_one_wins() {
    let service = Served::new("");
    let id = service.create(json!({"coupon": "unused"}));
    let body = json!({"id": id, "expect": {"coupon": "unused"}, "set": {"coupon": "used"}});
    let mut statuses = at_once(8, || service.post("/finish", &body).status);
    statuses.sort();
    assert_eq!(statuses, [200, 409, 409, 409, 409, 409, 409, 409]);
}

#[test]
fn add_counts_exactly() {
    let service = Served::new("on_conflict = 'fail'");
    let mut sums = at_once(20, || service.finish(json!({"id": "a", "add": {"n": 1}}))["added"]["n"].as_u64().unwrap());
    sums.sort();
    assert_eq!(sums, Vec::from_iter(1..=20));

    let reply = service.post("/finish", r#"{"id":"a","set":{"big":18446744073709551617},"add":{"big":2,"n":-21}}"#);
    assert!(reply.text.contains(r#""added":{"big":18446744073709551619,"n":-1}"#), "{reply:?}");
}

#[test]
fn add_refuses_what_is_no_integer_and_writes_nothing() {
    let service = Served::new("");
    for value in [json!("1"), json!(1.5), json!(null), json!([1]), json!(true)] {
        let id = service.create(json!({"n": value}));
        let body = json!({"id": id, "set": {"k": 1}, "add": {"a": 1, "n": 1}});
        service.post("/finish", body).assert_error(400, &["\"n\"", "no integer"]);
        service.post("/finish", json!({"id": id, "add": {"a": value}})).assert_error(400, &["\"a\"", "integer"]);
        assert_eq!(service.data(&id), json!({"n": value}));
    }
    service.post("/finish", json!({"id": "a", "add": {"__STARCH_N__": 1}})).assert_error(400, &["reserved"]);
    let overflows = format!(r#"{{"id":"a","set":{{"n":1}},"add":{{"n":{}}}}}"#, i128::MAX);
    service.post("/finish", overflows).assert_error(400, &["out of range"]);
}

#[test]
fn new_id_moves_a_state_only_to_a_vacant_id() {
    let service = Served::new("");
    let [id, other] = [1, 2].map(|user| service.create(json!({"user": user})));
    service.post("/finish", json!({"id": id, "new_id": other})).assert_error(409, &["new_id"]);
    service.post("/finish", json!({"id": id, "new_id": id})).assert_error(400, &["new_id"]);
    assert_eq!(service.finish(json!({"id": id, "new_id": "chosen"}))["id"], "chosen");
    service.post("/finish", json!({"id": "chosen", "new_id": id})).assert_error(409, &["new_id"]);
    assert_eq!([service.data("chosen"), service.data(&other)], [json!({"user": 1}), json!({"user": 2})]);
}

#[test]
fn a_change_that_depends_on_the_store_fails_for_a_state_that_was_read_in_an_outage() {
    let service = Served::new("");
    for (key, value) in
        [("clear", json!(true)), ("create", json!(true)), ("add", json!({"n": 1})), ("expect", json!({}))]
    {
        let body = json!({"id": "a", "set": {"__STARCH_NO_STORE__": 1}, key: value});
        service.post("/finish", body).assert_error(503, &["unavailable"]);
    }
}

#[test]
fn empty_may_be_written_as_php_and_go_write_it() {
    let service = Served::new("");
    let id = service.create(json!({"user": 7}));
    for empty in ["[]", "[ ]", "{}", "null"] {
        let body = format!(r#"{{"id":"{id}","set":{empty},"unset":{empty},"add":{empty},"expect":{empty}}}"#);
        assert_eq!(service.post("/finish", body).json()["outcome"], "unchanged");
        assert_eq!(service.post("/begin", format!(r#"{{"headers":{empty}}}"#)).json()["data"], json!({}));
        let body = format!(r#"{{"id":"{id}","method":"auth.login","args":{empty}}}"#);
        assert_eq!(service.post("/call", body).json()["result"], json!(null));

        let other = service.create(json!({"user": 8}));
        service.post("/finish", format!(r#"{{"id":"{other}","data":{empty}}}"#)).json();
        assert_eq!(service.data(&other), json!({}));
    }
    // A Go struct, with every field that was left unset.
    service.finish(json!({"id": id, "data": null, "set": {"k": 1}, "unset": null, "expires": null, "delete": null}));
    assert_eq!(service.data(&id), json!({"user": 7, "k": 1}));
}

#[tokio::test]
async fn a_save_whose_expectation_fails_on_the_newer_record_leaves_nothing_for_a_later_save() {
    let app = App::new("").await;
    let mut state = app.load().await;
    state.insert("paid", true).await.unwrap();
    app.write("user", json!(8)).await;

    assert_eq!(state.save_expecting(json!({"user": 7})).await, Err(Error::Conflict));
    assert_eq!(state.save().await, Ok(Saved::Unchanged));
    state.insert("paid", true).await.unwrap();
    assert!(matches!(state.save_expecting([1]).await, Err(Error::Invalid(_))));
    assert_eq!((state.save().await, app.data_of(&app.id).await), (Ok(Saved::Unchanged), json!({"user": 8})));
}

#[tokio::test]
async fn code_cannot_create_a_state_over_a_marker_or_add_past_an_i64() {
    let app = App::new("").await;
    assert!(matches!(app.open().await.add("user", i64::MAX).await, Err(Error::Invalid(_))));
    assert_eq!(app.open().await.add("user", -8).await, Ok(-1));
    app.open().await.delete().await.unwrap();
    assert_eq!(app.open().await.create().await, Err(Error::Conflict));
}

#[test]
fn data_replaces_the_app_keys_of_a_writer_who_came_first_and_keeps_the_rest() {
    for (mode, plugin_key) in [("merge", json!(1)), ("overwrite", json!(null))] {
        let service = Served::new(&format!("on_conflict = '{mode}'"));
        let theirs = json!({"theirs": 1, "__STARCH_PLUGIN__": 1, "__STARCH_CREATED__": 5, "__STARCH_GENERATION__": 9});
        service.store.ledger().overtakes = Some(theirs.to_string());
        service.finish(json!({"id": "a", "data": {"ours": 1}}));

        let record: serde_json::Value = service.store.ledger().records["starch-state:a"].0.parse().unwrap();
        let kept = json!([record["__STARCH_PLUGIN__"], record["__STARCH_CREATED__"], record["__STARCH_GENERATION__"]]);
        assert_eq!((service.data("a"), kept), (json!({"ours": 1}), json!([plugin_key, 5, 9])), "{mode}");
    }
}
