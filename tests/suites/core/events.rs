//! Plugins hear of what was stored, once, and of nothing else.

use serde_json::{Value, json};
use starch::{Manager, Saved};
use starch_tests::Sandbox;

use crate::app::Spy;

async fn listened() -> (Manager, Spy) {
    let sandbox = Sandbox::new("plugins = ['Test::Doorman']\nstore.class = 'Spy'").with_fixtures(&["Test::Doorman"]);
    let store = Spy::default();
    (sandbox.builder().store("Spy", store.clone()).build().await.unwrap(), store)
}

async fn heard(manager: &Manager) -> Vec<Value> {
    manager.call("doorman.heard", ()).await.unwrap()
}

async fn names(manager: &Manager) -> Value {
    heard(manager).await.into_iter().map(|mut event| event["event"].take()).collect()
}

#[tokio::test]
async fn a_state_is_created_moved_and_deleted() {
    let (manager, _) = listened().await;
    let mut state = manager.state().unwrap();
    state.insert("count", 1).await.unwrap();
    state.reset_id().await.unwrap();
    assert_eq!(names(&manager).await, json!([]));
    state.save().await.unwrap();
    state.add("count", 1).await.unwrap();
    let first = state.id().to_string();
    state.reset_id().await.unwrap();
    state.save().await.unwrap();
    let second = state.id().to_string();
    for _ in 0..2 {
        manager.state_with_id(&second).await.unwrap().delete().await.unwrap();
    }
    state.delete().await.unwrap();
    manager.state_with_id("unknown").await.unwrap().delete().await.unwrap();

    let event = |name: &str, id: &str, old_id: Option<&str>, count: u32| json!({"event": name, "detail": {}, "address": null, "id": id, "old_id": old_id, "count": count});
    let expected = [
        event("created", &first, None, 1),
        event("id_changed", &second, Some(&first), 2),
        event("deleted", &second, None, 2),
    ];
    assert_eq!(heard(&manager).await, expected);
}

#[tokio::test]
async fn nothing_is_heard_of_a_write_that_failed_or_came_too_late() {
    let (manager, store) = listened().await;
    let mut state = manager.state().unwrap();
    store.ledger().fails_after = Some(0);
    assert!(state.call::<bool>("doorman.announce", json!({"event": "lost"})).await.is_err());
    assert!(state.call::<bool>("doorman.announce", json!({"event": "failed", "fail": true})).await.is_err());
    assert!(state.call::<bool>("doorman.announce", json!({"event": "deleted"})).await.is_err());
    state.add("count", 1).await.unwrap();
    assert_eq!(names(&manager).await, json!(["created"]));

    manager.state_with_id(state.id()).await.unwrap().delete().await.unwrap();
    state.reset_id().await.unwrap();
    assert_eq!(state.save().await, Ok(Saved::Gone));
    assert_eq!(names(&manager).await, json!(["deleted"]));
}

#[tokio::test]
async fn a_call_that_runs_again_knows_it_and_announces_once() {
    let (manager, store) = listened().await;
    let mut state = manager.state().unwrap();
    assert_eq!(state.call("doorman.announce", json!({"event": "login"})).await, Ok(false));
    assert_eq!(names(&manager).await, json!(["created", "login"]));

    store.ledger().overtakes = Some(r#"{"count":10}"#.into());
    assert_eq!(state.call("doorman.announce", json!({"event": "login"})).await, Ok(true));
    let details: Vec<_> = heard(&manager).await.into_iter().map(|mut event| event["detail"].take()).collect();
    assert_eq!(details, [json!({"count": 11})]);
}

#[tokio::test]
async fn a_method_without_a_state_announces_too() {
    let (manager, _) = listened().await;
    manager.call::<Value>("doorman.echo", json!({"user": 7})).await.unwrap();
    assert_eq!(heard(&manager).await, [json!({"event": "echoed", "detail": {"user": 7}, "address": null})]);
}

#[test]
fn a_listener_that_fails_is_logged_and_fails_nothing() {
    let sandbox = Sandbox::new("plugins = ['::CookieArgs', 'Test::Doorman']\nstore = '::Memory'");
    let sandbox = sandbox.with_fixtures(&["Test::Doorman"]);
    let mut service = sandbox.serve();
    service.call("a", "doorman.announce", json!({"event": "unheard"}));
    service.wait_for_log(r#"missed the event "unheard": Test::Doorman: deaf"#);
    assert_eq!(service.begin("a")["data"], json!({"count": 1}));
}
