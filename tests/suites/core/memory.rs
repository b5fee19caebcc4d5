use serde_json::json;
use starch::Manager;
use starch_plugin_api::{Configure, Expires, Namespace, REVOCATION_MARKER, Store, conformance, testing};
use starch_store_memory::Memory;
use starch_tests::{Clock, Sandbox, wait_until};

async fn store(manager: &Manager, id: &str) {
    let mut state = manager.state_with_id(id).await.unwrap();
    state.insert("a", 1).await.unwrap();
    state.save().await.unwrap();
}

async fn has(manager: &Manager, id: &str) -> bool {
    manager.state_with_id(id).await.unwrap().get::<u8>("a").await.unwrap().is_some()
}

#[tokio::test]
async fn the_memory_store_keeps_the_store_contract() {
    let store = Memory::new(Default::default(), testing::host()).await.unwrap();
    conformance::check_store(store).await.assert_passed();
}

#[tokio::test]
async fn a_state_expires_by_the_managers_clock() {
    let (sandbox, clock) = (Sandbox::new("expires = 60\nstore.class = '::Memory'"), Clock::default());
    let manager = sandbox.builder().clock(clock.reader()).build().await.unwrap();
    store(&manager, "a").await;
    clock.advance(59);
    assert!(has(&manager, "a").await);
    clock.advance(1);
    assert!(!has(&manager, "a").await);
}

#[test]
fn expired_records_are_freed_without_being_asked_for() {
    let sandbox = Sandbox::empty();
    let service = sandbox.serve();
    service.create(json!({"lasts": true}));
    service.finish(json!({"id": "brief", "set": {"a": 1}, "expires": 1}));
    wait_until("one record is left", || service.get("/metrics").text.contains("class=\"::Memory\"} 1\n"));
}

#[tokio::test]
async fn a_bounded_store_evicts_what_was_used_longest_ago() {
    let manager = Sandbox::new("store = { class = '::Memory', max_entries = 3 }").manager().await;
    for id in ["a", "b", "c"] {
        store(&manager, id).await;
    }
    assert!(has(&manager, "a").await);
    store(&manager, "d").await;
    let kept = [has(&manager, "a").await, has(&manager, "b").await, has(&manager, "c").await, has(&manager, "d").await];
    assert_eq!(kept, [true, false, true, true]);
}

#[tokio::test]
async fn only_global_stores_are_shared_among_managers() {
    for global in [false, true] {
        let sandbox = Sandbox::new(&format!("store = {{ class = '::Memory', global = {global} }}"));
        store(&sandbox.manager().await, "shared").await;
        assert_eq!(has(&sandbox.manager().await, "shared").await, global);
    }
}

#[test]
fn a_bounded_store_does_not_forget_a_logout_to_make_room() {
    let sandbox = Sandbox::new("plugins = '::CookieArgs'\nstore = { class = '::Memory', max_entries = 5 }");
    let service = sandbox.serve();
    service.finish(json!({"id": "left", "set": {"a": 1}}));
    // A second logout finds only the first one's marker.
    for _ in 0..2 {
        service.finish(json!({"id": "left", "delete": true}));
    }
    for _ in 0..10 {
        service.create(json!({"a": 1}));
    }
    assert_eq!(service.finish(json!({"id": "left", "set": {"a": 1}}))["outcome"], "gone");
}

#[test]
fn logouts_of_unknown_ids_leave_markers_but_evict_no_live_state() {
    let sandbox = Sandbox::new("plugins = '::CookieArgs'\nstore = { class = '::Memory', max_entries = 20 }");
    let service = sandbox.serve();
    let live = [(); 10].map(|()| service.create(json!({"a": 1})));
    // A marker that replaces one of its own kind has still ended no state.
    for number in (0..100).flat_map(|number| [number, number]) {
        service.finish(json!({"id": format!("unknown{number}"), "delete": true}));
    }
    for id in live {
        assert_eq!(service.begin(&id)["data"], json!({"a": 1}));
    }
    assert_eq!(service.finish(json!({"id": "unknown99", "set": {"a": 1}}))["outcome"], "gone");
}

#[tokio::test]
async fn the_receipt_of_an_import_is_evicted_in_its_turn_among_the_records() {
    let store: Memory = testing::configure(json!({"max_entries": 3})).await.unwrap();
    let namespace = Namespace::new(&["app"], ":");
    let set = async |id, text| store.set(namespace.key(id).as_key(), text, Expires::NEVER).await.unwrap();
    let kept = async || {
        let mut keys = store.scan("", None).await.unwrap().keys;
        keys.sort();
        keys
    };
    for (id, text) in
        [("a", "{}"), ("import~1", REVOCATION_MARKER), ("unknown", REVOCATION_MARKER), ("b", "{}"), ("c", "{}")]
    {
        set(id, text).await;
    }
    assert_eq!(kept().await, ["app:b", "app:c", "app:import~1"]);
    set("d", "{}").await;
    assert_eq!(kept().await, ["app:b", "app:c", "app:d"]);
}
