//! Requests that carry an id which another request has just replaced.

use serde_json::{Value, json};
use starch_tests::Sandbox;

use crate::served::{Served, at_once, id_of};

/// The old and the new id of a session that has just logged in.
fn after_login(service: &Served) -> [String; 2] {
    let old = service.create(json!({"cart": 1}));
    let new = id_of(&service.finish(json!({"id": old, "set": {"user": 7}, "reset_id": true})));
    [old, new]
}

#[test]
fn a_request_with_the_old_id_gets_an_empty_state_that_is_not_saved_until_the_grace_ends() {
    for options in ["", "save_empty = true"] {
        let service = Served::new(options);
        let [old, new] = after_login(&service);
        service.clock.advance(4);

        let begun = service.begin(&old);
        let fresh = id_of(&begun);
        assert_eq!(begun, json!({"id": fresh, "data": {}, "replaced": true}), "{options}");
        assert!(fresh != old && fresh != new);
        assert_eq!(service.with_meta(&old)["meta"]["replaced"], true);
        let records = service.store.ledger().records.clone();
        for change in [json!({"set": {"k": 1}}), json!({"set": {}}), json!({"create": true}), json!({"delete": true})] {
            let mut body = change;
            (body["id"], body["replaced"]) = (json!(fresh), json!(true));
            assert_eq!(service.finish(body), json!({"headers": [], "id": fresh, "outcome": "gone"}));
        }
        let called = service.post("/call", json!({"id": fresh, "method": "counter.add", "replaced": true}));
        assert_eq!(called.json(), json!({"result": 1, "id": fresh, "headers": []}));
        assert_eq!(service.store.ledger().records, records);

        service.clock.advance(1);
        assert_eq!(service.begin(&old).get("replaced"), None);
    }
}

#[test]
fn the_marker_keeps_its_text_and_no_record_leads_from_the_old_id_to_the_new() {
    let service = Served::new("");
    let [old, new] = after_login(&service);
    let records = service.store.ledger().records.clone();
    assert_eq!(records[&format!("starch-state:{old}")].0, r#"{"__STARCH_REVOKED__":1}"#);
    assert_eq!(records.len(), 3);
    assert!(records.iter().all(|(key, (text, _))| !text.contains(&new) && key.len() == "starch-state:".len() + 40));
}

#[test]
fn a_logout_an_unknown_id_and_a_grace_of_zero_give_no_grace() {
    let service = Served::new("");
    let id = service.create(json!({"user": 7}));
    service.finish(json!({"id": id, "delete": true}));
    assert_eq!(service.begin(&id).get("replaced"), None);
    assert_eq!(service.finish(json!({"id": id, "set": {"user": 7}, "reset_id": true}))["outcome"], "gone");
    service.store.calls();
    assert_eq!((service.begin("unknown").get("replaced"), service.store.calls()), (None, vec!["get"]));

    let service = Served::new("replace_grace = 0");
    let [old, _] = after_login(&service);
    assert_eq!((service.begin(&old).get("replaced"), service.store.ledger().records.len()), (None, 2));
}

#[test]
fn a_live_cookie_wins_over_a_replaced_one() {
    let service = Served::new("");
    let [old, new] = after_login(&service);
    assert_eq!(service.begin(&format!("{old}; session={new}")), json!({"id": new, "data": {"cart": 1, "user": 7}}));
}

#[test]
fn a_second_click_that_begins_in_the_grace_logs_in() {
    let service = Served::new("");
    let [old, _] = after_login(&service);
    let fresh = id_of(&service.begin(&old));

    let reply = service.finish(json!({"id": fresh, "replaced": true, "set": {"user": 7}, "reset_id": true}));
    assert_eq!((&reply["outcome"], &reply["headers"][0]), (&json!("saved"), &json!("Set-Cookie")));
    assert_eq!(service.data(&id_of(&reply)), json!({"user": 7}));

    let args = json!({"username": "ann", "password": "pw"});
    let reply =
        service.post("/call", json!({"id": fresh, "replaced": true, "method": "auth.login", "args": args})).json();
    assert_eq!(reply["headers"][0], "Set-Cookie");
    assert_eq!(service.call(&id_of(&reply), "auth.user", json!({}))["result"]["username"], "ann");
}

#[test]
fn a_second_click_that_began_before_the_first_ended_logs_in_with_its_own_changes_alone() {
    let service = Served::new("");
    let [old, _] = after_login(&service);
    for more in [json!({}), json!({"if_stored": true}), json!({"clear": true}), json!({"expect": {"user": null}})] {
        let mut body = json!({"id": old, "set": {"user": 7}, "reset_id": true});
        body.as_object_mut().unwrap().extend(more.as_object().unwrap().clone());
        let reply = service.finish(body);
        assert_eq!((&reply["outcome"], &reply["headers"][0]), (&json!("saved"), &json!("Set-Cookie")), "{more}");
        assert_eq!(service.data(&id_of(&reply)), json!({"user": 7}));
    }
    assert_eq!(service.log_in(&old, "ann")["headers"][0], "Set-Cookie");

    service.clock.advance(5);
    assert_eq!(service.finish(json!({"id": old, "set": {"user": 7}, "reset_id": true}))["outcome"], "gone");
}

#[test]
fn nothing_but_a_login_goes_on_from_a_replaced_id() {
    let service = Served::new("");
    let old = id_of(&service.log_in(&service.create(json!({"user": 7})), "ann"));
    service.call(&old, "auth.logout", json!({}));

    // A client's copy of all the keys still has the user who logged out.
    for body in [json!({"id": old, "data": {"user": 7}, "reset_id": true}), json!({"id": old, "set": {"k": 1}})] {
        assert_eq!(service.finish(body), json!({"headers": [], "id": old, "outcome": "gone"}));
    }
    let calls = [("counter.add", json!({})), ("auth.logout", json!({})), ("auth.login", json!({"username": "ann"}))];
    for (method, args) in calls.into_iter().chain([("auth.has_roles", Value::Null)]) {
        service.post("/call", json!({"id": old, "method": method, "args": args})).assert_error(410, &["gone"]);
    }
    assert_eq!(service.finish(json!({"id": old, "reset_id": true}))["outcome"], "gone");
    let reply = service.finish(json!({"id": old, "reset_id": true, "if_stored": true}));
    assert_ne!(reply["id"], old);
    assert_eq!((&reply["outcome"], &reply["headers"]), (&json!("unchanged"), &json!([])));
}

#[test]
fn parallel_logins_all_end_logged_in() {
    let service = Served::new("");
    for _ in 0..20 {
        let old = service.create(json!({"cart": 1}));
        let replies = at_once(3, || service.finish(json!({"id": old, "set": {"user": 7}, "reset_id": true})));
        let sessions: Vec<_> = replies.iter().map(|reply| service.data(&id_of(reply))).collect();
        assert!(sessions.iter().all(|data| data["user"] == 7), "{replies:?}");
        assert_eq!(sessions.iter().filter(|data| data["cart"] == 1).count(), 1);
    }
}

#[test]
fn a_grace_that_revoke_for_cuts_short_is_reported() {
    for (options, is_reported) in [("replace_grace = 10\nrevoke_for = 9", true), ("replace_grace = 600", false)] {
        let output = Sandbox::new(&format!("store = '::Memory'\n{options}")).command().arg("check").output().unwrap();
        let printed = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
        assert_eq!(printed.contains("replace_grace is longer than revoke_for"), is_reported, "{printed}");
    }
}
