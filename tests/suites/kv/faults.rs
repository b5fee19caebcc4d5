//! What every network store must do, given a way to cause the fault.

use std::time::Duration;

use starch_plugin_api::testing::block_on;
use starch_plugin_api::{ErrorKind, Expires, StoreCall, within};
use starch_tests::{Process, Relay, wait_until};

use crate::loaded::{Loaded, with};

/// Sent again, the swap would find its own write and report a conflict.
pub fn fails_a_swap_whose_reply_is_lost(table: &str, id: &str) {
    let store = Loaded::open(table);
    assert!(store.swap(id, None, "first").unwrap());
    assert!(store.swap(id, Some("first"), "second").unwrap());

    store.swap(id, Some("second"), Relay::LOSE_THE_REPLY).unwrap_err();

    wait_until("the one swap shows", || store.text(id).unwrap() == Relay::LOSE_THE_REPLY);
}

pub fn times_out_and_recovers(table: &str, server: &Process) {
    let store = Loaded::open(&with(table, "call_timeout = 2"));
    store.set("ann", "ann's").unwrap();

    server.freeze();
    let error = store.record("ann").unwrap_err().to_string();
    server.thaw();

    assert!(error.contains("timed out after 2 s") || error.contains("connection was lost"), "{error}");
    wait_until("the store answers again", || store.record("ann").is_ok());
    assert_eq!(store.text("ann").unwrap(), "ann's");
}

pub fn gives_a_cancelled_reply_to_nobody(table: &str, server: &Process) {
    let store = Loaded::open(table);
    store.set("ann", "ann's").unwrap();
    store.set("bob", "bob's").unwrap();
    let ann = store.namespace.key("ann");

    server.freeze();
    for _ in 0..3 {
        let get = store.handle.run(StoreCall::get(ann.as_key()));
        block_on(within(Duration::from_millis(50).into(), get)).unwrap_err();
    }
    server.thaw();

    for _ in 0..5 {
        assert_eq!(store.text("bob").unwrap(), "bob's");
    }
}

pub fn replaces_a_connection_that_went_silent(table: &str, relay: &Relay) {
    let store = Loaded::open(&with(table, "call_timeout = 2"));
    store.set("ann", "ann's").unwrap();
    let ann = store.namespace.key("ann");

    relay.forget_connections();

    // The callers give up before the store's own limit, as under ::TimeoutStore.
    wait_until("the store has a new connection", || {
        block_on(within(Duration::from_millis(500).into(), store.handle.run(StoreCall::get(ann.as_key())))).is_ok()
    });
    assert_eq!(store.text("ann").unwrap(), "ann's");
}

pub fn refuses_what_is_too_large(table: &str, limit: usize, in_words: &str) {
    let store = Loaded::open(table);
    let (mut fits, mut too_large) = (limit - 200, limit);
    // Whatever the store lets through, the server must take.
    while too_large - fits > 1 {
        let size = fits.midpoint(too_large);
        match store.set("large", &"x".repeat(size)) {
            Ok(()) => fits = size,
            Err(error) => {
                assert!(error.kind() == ErrorKind::TooLarge && error.message().contains(in_words), "{error}");
                too_large = size;
            }
        }
    }
    assert_eq!(store.set("large", &"x".repeat(too_large)).unwrap_err().kind(), ErrorKind::TooLarge);
    assert_eq!(store.text("large").unwrap().len(), fits);
}

pub fn reports_the_remaining_life(table: &str) {
    let store = Loaded::open(table);
    for seconds in [600, 30 * 86_400, 30 * 86_400 + 1, 400 * 86_400] {
        store.set_for("a", "{}", Expires::from_secs(seconds)).unwrap();
        assert!(store.life("a").abs_diff(seconds) < 60, "{} s of {seconds} s", store.life("a"));
    }
    store.set_for("a", "{}", Expires::MAX).unwrap();
    assert!(store.life("a") > 86_400);
    store.set_for("a", "{}", Expires::NEVER).unwrap();
    assert_eq!(store.life("a"), 0);
}

/// `id` holds bytes that are not UTF-8.
pub fn replaces_a_binary_value(table: &str, id: &str) {
    let store = Loaded::open(table);
    let unreadable = store.text(id).unwrap();
    assert!(serde_json::from_str::<serde_json::Value>(&unreadable).is_err());
    assert!(!store.swap(id, Some("\0other"), "{}").unwrap());
    assert!(store.swap(id, Some(&unreadable), "{}").unwrap());
}
