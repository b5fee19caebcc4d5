//! A later plugin wraps the earlier ones, on every store.

use std::net::UdpSocket;

use starch_tests::Sandbox;

use crate::rig::{Rig, logged, sign_in, user_of};

const STORE: &str = r#"[store]
class = "::Layered"
outer = { class = "A" }
inner = { class = "::Layered", outer = { class = "B" }, inner = { class = "C", disable_set = true } }"#;

#[tokio::test]
async fn every_store_is_wrapped_and_a_later_plugin_sees_a_call_first() {
    let store = STORE.replace("disable_set", "disable_get");
    for (plugins, is_traced) in [(["::DisableStore", "::Trace"], true), (["::Trace", "::DisableStore"], false)] {
        let rig = Rig::new();
        sign_in(&rig.manager(&plugins, &store).await, "id", 7).await;

        let log = logged();
        for store in ["Layered", "A", "B", "C"] {
            assert!(log.contains(&format!("starch.store.{store}.set.starch-state:id")), "{log}");
        }
        assert_eq!(log.contains("starch.store.C.get.starch-state:id"), is_traced, "{log}");
    }
}

#[tokio::test]
async fn adding_stores_changes_nothing_that_a_transforming_plugin_stores() {
    let (rig, plugins) = (Rig::new(), ["::DisableStore", "::HashKeys", "::Encrypt"]);
    let keys = format!("encryption_keys = {:?}\n", "k".repeat(32));
    let layered = rig.manager(&plugins, &format!("{keys}{STORE}")).await;
    let alone = rig.manager(&plugins, &format!(r#"{keys}store = {{ class = "B" }}"#)).await;

    sign_in(&layered, "id", 7).await;
    assert_eq!(user_of(&alone, "id").await.unwrap(), Some(7));
    assert_eq!(rig.a.keys(), rig.b.keys());
}

#[test]
fn an_option_of_a_plugin_that_is_not_listed_is_refused_with_its_name() {
    let sandbox = Sandbox::new(
        r#"store = { class = "::Layered", outer = "::Memory", inner = { class = "::Memory", timeout = 1 } }"#,
    );
    sandbox.run(&["check"]).failure(&["store.inner", "timeout", "::TimeoutStore"]);
}

#[test]
fn every_plugin_comes_from_its_own_library_and_together_they_keep_the_contracts() {
    let plugins = [
        "::AlwaysLoad",
        "::RenewExpiration",
        "::TimeoutStore",
        "::DisableStore",
        "::Net::Statsd",
        "::ThrottleStore",
        "::LogStoreExceptions",
        "::SecureStateID",
        "::Sereal",
        "::HashKeys",
        "::Encrypt",
    ];
    let (statsd, key) = (UdpSocket::bind("127.0.0.1:0").unwrap(), "0123456789".repeat(4));
    let port = statsd.local_addr().unwrap().port();
    let store = ["A", "B", "C"]
        .iter()
        .fold(STORE.to_owned(), |store, mock| store.replace(&format!("\"{mock}\""), "\"::Memory\""));
    let sandbox = Sandbox::new(&format!(
        "plugins = {plugins:?}\nstatsd_port = {port}\nencryption_keys = {key:?}\n{store}\ntimeout = 60"
    ));

    let pipeline = sandbox.run(&["check"]).success();
    for name in plugins.iter().chain(&["::Layered"]) {
        assert!(pipeline.lines().any(|line| line.contains(name) && line.ends_with(".so)")), "{name}: {pipeline}");
    }
    assert!(!pipeline.contains(&key));
    assert!(sandbox.run(&["test"]).success().contains("the whole stack"));
}
