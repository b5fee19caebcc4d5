//! `/finish` swaps against what `/begin` served, and never answers from it.

use serde_json::{Value, json};

use crate::app::Spy;
use crate::served::Served;

/// A service on a shared store, which has just served the state `{"a": 1}` under the id `s`.
fn begun(options: &str) -> Served {
    let service =
        Served::on(Spy { is_shared: true, ..Spy::default() }, &format!("plugins = '::CookieArgs'\n{options}"));
    service.finish(json!({"id": "s", "set": {"a": 1}}));
    service.store.calls();
    service.begin("s");
    service
}

/// What another process does to the record.
fn elsewhere(service: &Served, change: impl FnOnce(&mut Value)) {
    let mut ledger = service.store.ledger();
    let (text, _) = ledger.records.get_mut("starch-state:s").unwrap();
    let mut record = serde_json::from_str(text).unwrap();
    change(&mut record);
    *text = record.to_string();
}

#[test]
fn a_begin_and_a_finish_that_writes_call_the_store_twice() {
    for (key, changes, data) in
        [("set", json!({"b": 2}), json!({"a": 1, "b": 2})), ("add", json!({"a": 2}), json!({"a": 3}))]
    {
        let service = begun("");
        let finished = service.finish(json!({"id": "s", key: changes, "if_stored": true}));
        assert_eq!((&finished["outcome"], &finished["headers"][0]), (&json!("saved"), &json!("Set-Cookie")));
        assert_eq!((service.store.calls(), service.data("s")), (vec!["get", "swap"], data));
    }
}

#[test]
fn a_stale_guess_changes_no_result() {
    // The request, what it answers, and the data after it, when another process has made `{"a": 5, "c": 3}`.
    let table = [
        (json!({"set": {"a": 1}}), "saved", json!({"a": 1, "c": 3})),
        (json!({"set": {"a": 5}}), "unchanged", json!({"a": 5, "c": 3})),
        (json!({"unset": ["c"]}), "saved", json!({"a": 5})),
        (json!({"set": {"a": 1, "b": 2}, "unset": ["c"]}), "saved", json!({"a": 1, "b": 2})),
        (json!({"data": {"a": 1}, "meta": true}), "saved", json!({"a": 1})),
        (json!({"add": {"a": 1}}), "saved", json!({"a": 6, "c": 3})),
        (json!({"expect": {"a": 5}, "set": {"b": 2}}), "saved", json!({"a": 5, "b": 2, "c": 3})),
    ];
    for (mut request, outcome, data) in table {
        let service = begun("");
        elsewhere(&service, |record| (record["a"], record["c"]) = (5.into(), 3.into()));
        request["id"] = "s".into();
        assert_eq!(
            (&service.finish(request.clone())["outcome"], service.data("s")),
            (&json!(outcome), data),
            "{request}"
        );
    }
    let service = begun("");
    elsewhere(&service, |record| record["a"] = 5.into());
    service.post("/finish", json!({"id": "s", "expect": {"a": 1}, "set": {"b": 2}})).assert_error(409, &["expect"]);
}

#[test]
fn a_state_that_has_ended_since_it_was_served_is_gone() {
    let endings: [fn(&Served); 3] = [
        |service| elsewhere(service, |record| *record = json!({"__STARCH_REVOKED__": 1})),
        |service| service.expire("s"),
        |service| service.clock.advance(100),
    ];
    for end in endings {
        for set in [json!({}), json!({"a": 1}), json!({"a": 2})] {
            let service = begun("max_idle = 60");
            end(&service);
            let finished = service.finish(json!({"id": "s", "set": set, "if_stored": true}));
            assert_eq!((&finished["outcome"], service.data("s")), (&json!("gone"), json!({})), "{set}");
        }
    }
}

#[test]
fn a_swap_on_a_guess_whose_reply_is_lost_is_not_sent_again() {
    let service = begun("");
    let mut ledger = service.store.ledger();
    (ledger.fails_after, ledger.loses_reply) = (Some(0), true);
    drop(ledger);
    assert_eq!(service.post("/finish", json!({"id": "s", "add": {"a": 1}})).status, 503);
    assert_eq!(service.data("s"), json!({"a": 2}));
}
