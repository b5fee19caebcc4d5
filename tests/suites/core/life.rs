//! How long a state and its cookie last.

use serde_json::{Value, json};
use starch::Saved;

use crate::app::App;
use crate::served::{Served, id_of, max_age};

#[test]
fn meta_describes_a_state_only_when_it_is_asked_for() {
    let service = Served::new("");
    let unstored = json!({"stored": false, "replaced": false, "created": null, "modified": null, "expires": 7200, "persistent": true});
    assert_eq!(service.with_meta("unknown")["meta"], unstored);

    let created = service.clock.now();
    let id = service.create(json!({"user": 7}));
    service.clock.advance(9);
    let finished = service.finish(json!({"id": id, "expires": 60, "persistent": false, "meta": true}));
    let meta = json!({"stored": true, "replaced": false, "created": created, "modified": created + 9, "expires": 60, "persistent": false});
    assert_eq!(finished["meta"], meta);
    assert_eq!(service.with_meta(&id), json!({"id": id, "data": {"user": 7}, "meta": meta, "touch_due": false}));
    assert_eq!(service.post("/call", json!({"id": id, "method": "auth.user", "meta": true})).json()["meta"], meta);
    assert_eq!(service.begin(&id), json!({"id": id, "data": {"user": 7}}));
}

#[test]
fn a_state_keeps_its_own_persistence_and_expires_either_way() {
    let service = Served::new("cookie_persistent = false");
    let id = service.create(json!({"user": 7}));
    assert_eq!((max_age(&service.finish(json!({"id": id, "set": {"k": 1}}))), service.ttl(&id)), (None, 7200));
    assert_eq!(service.call(&id, "cookie_args", json!({}))["result"].get("max_age"), None);

    assert_eq!(max_age(&service.finish(json!({"id": id, "persistent": true, "expires": 999}))), Some(999));
    assert_eq!(max_age(&service.finish(json!({"id": id, "data": {"other": 1}, "reset_id": true}))), Some(999));
    assert_eq!(service.finish(json!({"id": "unstored", "persistent": true}))["outcome"], "unchanged");
}

#[test]
fn the_next_user_of_a_browser_gets_the_default_duration_and_persistence() {
    let service = Served::new("cookie_persistent = false");
    let remembered = || {
        let id = id_of(&service.log_in(&service.create(json!({"cart": 1})), "ann"));
        service.finish(json!({"id": id, "expires": 2_592_000, "persistent": true}));
        id
    };
    assert_eq!(max_age(&service.log_in(&remembered(), "ann")), Some(2_592_000));

    let logged_out = service.call(&remembered(), "auth.logout", json!({}));
    for reply in [service.log_in(&id_of(&logged_out), "bob"), service.log_in(&remembered(), "bob")] {
        assert_eq!((max_age(&reply), service.ttl(&id_of(&reply))), (None, 7200));
    }
    assert_eq!(max_age(&logged_out), None);
}

#[test]
fn a_login_starts_max_lifetime_afresh_and_no_cookie_outlasts_it() {
    let service = Served::new("max_lifetime = 1000");
    let id = service.create(json!({"cart": 1}));
    service.clock.advance(900);
    let moved = service.finish(json!({"id": id, "reset_id": true, "meta": true}));
    assert_eq!((max_age(&moved), &moved["lifetime_left"]), (Some(100), &json!(100)));
    assert_eq!(service.call(&id_of(&moved), "cookie_args", json!({}))["result"]["max_age"], 100);

    let logged_out = service.call(&id_of(&moved), "auth.logout", json!({}));
    assert_eq!(max_age(&logged_out), Some(100));

    let logged_in = service.log_in(&id_of(&logged_out), "ann");
    let id = id_of(&logged_in);
    assert_eq!(
        (max_age(&logged_in), &service.with_meta(&id)["meta"]["created"]),
        (Some(1000), &json!(service.clock.now()))
    );
    service.clock.advance(999);
    assert_eq!(max_age(&service.finish(json!({"id": id, "touch": true}))), Some(1));
    service.clock.advance(1);
    assert_eq!(service.data(&id), json!({}));
}

#[test]
fn touch_renews_a_stored_state_and_creates_nothing() {
    let service = Served::new("expires = 300");
    let id = service.create(json!({"user": 7}));
    service.clock.advance(29);
    assert_eq!(service.with_meta(&id)["touch_due"], false);
    service.clock.advance(1);
    assert_eq!(service.with_meta(&id)["touch_due"], true);

    let reply = service.finish(json!({"id": id, "touch": true}));
    assert_eq!((&reply["outcome"], max_age(&reply)), (&json!("saved"), Some(300)));
    assert_eq!(service.with_meta(&id)["meta"]["modified"], service.clock.now());
    assert_eq!(
        service.finish(json!({"id": "a", "touch": true})),
        json!({"headers": [], "id": "a", "outcome": "unchanged"})
    );
    assert_eq!(service.store.ledger().records.len(), 1);
    assert_eq!(service.with_meta("a")["touch_due"], false);
}

#[test]
fn renewals_are_due_within_a_minute_and_well_before_max_idle() {
    for (options, spacing) in [("", 60), ("expires = 0", 60), ("max_idle = 50", 5), ("expires = 3", 1)] {
        let service = Served::new(options);
        let id = service.create(json!({"user": 7}));
        service.clock.advance(spacing - 1);
        assert_eq!(service.with_meta(&id)["touch_due"], false, "{options}");
        service.clock.advance(1);
        assert_eq!(service.with_meta(&id)["touch_due"], true, "{options}");
    }
}

#[test]
fn if_stored_keeps_a_late_save_from_reviving_an_expired_state() {
    let service = Served::new("");
    let id = service.create(json!({"user": 7}));
    assert_eq!(service.finish(json!({"id": id, "set": {"k": 1}, "if_stored": true}))["outcome"], "saved");
    service.expire(&id);

    for body in [json!({"set": {"k": 2}}), json!({"add": {"k": 1}}), json!({"set": {"k": 2}, "reset_id": true})] {
        let mut body = body;
        (body["id"], body["if_stored"]) = (json!(id), json!(true));
        assert_eq!(service.finish(body), json!({"headers": [], "id": id, "outcome": "gone"}));
    }
    assert_eq!(service.post("/call", json!({"id": id, "method": "counter.add", "if_stored": true})).status, 410);
    assert!(service.store.ledger().records.is_empty());
    assert!(service.get("/metrics").text.contains("\nstarch_lost_writes_total 3\n"));
}

#[test]
fn max_idle_ends_a_state_whatever_its_own_duration() {
    let service = Served::new("max_idle = 100");
    let id = service.create(json!({"user": 7}));
    service.clock.advance(99);
    assert_eq!(service.finish(json!({"id": id, "expires": 0}))["outcome"], "saved");
    service.clock.advance(99);
    assert_eq!(service.data(&id), json!({"user": 7}));
    service.clock.advance(1);
    assert_eq!(service.data(&id), json!({}));
    assert_eq!(service.finish(json!({"id": id, "touch": true}))["outcome"], "gone");
}

#[test]
fn clear_drops_every_key_and_setting_and_with_reset_id_starts_a_new_life() {
    let service = Served::new("");
    let id = id_of(&service.log_in(&service.create(json!({"cart": 1})), "ann"));
    let created =
        service.finish(json!({"id": id, "expires": 60, "persistent": false, "meta": true}))["meta"]["created"].clone();
    service.clock.advance(10);

    let cleared = service.finish(json!({"id": id, "clear": true, "set": {"k": 1}, "meta": true}));
    assert_eq!((max_age(&cleared), &cleared["meta"]["created"]), (Some(7200), &created));
    assert_eq!(
        (service.data(&id), &service.call(&id, "auth.user", json!({}))["result"]),
        (json!({"k": 1}), &Value::Null)
    );

    let regenerated = service.finish(json!({"id": id, "clear": true, "reset_id": true, "expires": 30, "meta": true}));
    assert_eq!((max_age(&regenerated), &regenerated["meta"]["created"]), (Some(30), &json!(service.clock.now())));
    assert_eq!(service.begin(&id_of(&regenerated)), json!({"id": regenerated["id"], "data": {}}));
}

#[tokio::test]
async fn regenerate_keeps_nothing_that_another_writer_adds_before_its_save() {
    for mode in ["merge", "fail"] {
        let app = App::new(&format!("on_conflict = '{mode}'")).await;
        let mut state = app.load().await;
        state.regenerate().await.unwrap();
        state.insert("user", 7).await.unwrap();
        app.write("planted", json!(1)).await;
        app.write("user", json!(8)).await;

        assert_eq!(state.save().await, Ok(Saved::Saved));
        assert_eq!(app.data_of(state.id()).await, json!({"user": 7}));
    }
}

#[tokio::test]
async fn clear_keeps_the_persistence() {
    let app = App::new("").await;
    let mut state = app.load().await;
    state.set_persistent(false).await.unwrap();
    state.save().await.unwrap();
    state.clear().await.unwrap();
    state.save().await.unwrap();
    assert!(!app.open().await.meta().await.unwrap().persistent);
}

#[tokio::test]
async fn a_stale_handle_cannot_merge_into_a_state_that_was_made_again_in_the_same_second() {
    for options in ["", "revoke_for = 0"] {
        let app = App::new(options).await;
        for user in [8, 9] {
            let mut stale = app.load().await;
            app.open().await.delete().await.unwrap();
            app.write("user", json!(user)).await;

            stale.insert("admin", true).await.unwrap();
            assert_eq!(stale.save().await, Ok(Saved::Gone), "{options}");
            assert_eq!(app.data_of(&app.id).await, json!({"user": user}));
        }
        let mut current = app.load().await;
        app.write("k", json!(1)).await;
        current.insert("other", 2).await.unwrap();
        assert_eq!(current.save().await, Ok(Saved::Saved));
    }
}

#[test]
fn a_long_cookie_is_sent_whole() {
    let path = format!("/{}", "p".repeat(200));
    let reply = Served::new(&format!("cookie_path = '{path}'")).finish(json!({"id": "a", "set": {"k": 1}}));
    assert_eq!(reply["headers"][1], format!("session=a; Max-Age=7200; Path={path}; Secure; HttpOnly; SameSite=Lax"));
}
