//! The frozen stores, and the frozen wrapper of stores.

use std::fs;

use serde_json::{Value, json};
use starch_tests::Sandbox;

use super::{CONFIG, sandbox};

fn shelved(sandbox: &Sandbox) -> Value {
    serde_json::from_slice(&fs::read(sandbox.path("shelf.json")).unwrap()).unwrap()
}

#[test]
fn every_form_of_store_passes_the_conformance_suite() {
    let sandbox = sandbox(
        "plugins = 'Frozen::Witness'
        [store]
        class = '::Layered'
        stamp = 'x'
        outer = 'Frozen::Nickname'
        inner = { class = 'Frozen::Relay', to = { class = 'Frozen::Shelf', path = 'shelf.json' } }",
    );
    let report = sandbox.run(&["test"]).success();
    for title in ["Frozen::Jar (store.outer)", "Frozen::Shelf (store.inner.to)", "the whole stack"] {
        assert!(report.contains(title), "{report}");
    }
}

#[test]
fn the_host_uses_each_capability() {
    let sandbox = sandbox(CONFIG);
    let checked = sandbox.run(&["check"]).success();
    assert!(checked.contains("can get, set, remove, swap, scan, reap; shared among processes"), "{checked}");

    sandbox.write("shelf.json", json!({"starch-state:expired": ["{}", 1]}).to_string());
    assert_eq!(sandbox.run(&["reap"]).success(), "reaped 1 expired state\n");
    for id in ["a", "b", "c"] {
        sandbox.run(&["state", "set", id, "n", "1"]).success();
    }
    fs::remove_file(sandbox.path("shelf.flushed")).unwrap();
    assert_eq!(sandbox.run(&["state", "list"]).success(), "a\nb\nc\n");

    fs::remove_file(sandbox.path("shelf.flushed")).unwrap();
    let service = sandbox.serve();
    service.create(json!({"n": 1}));
    assert!(sandbox.path("shelf.flushed").exists(), "a request ends with a flush");
    let metrics = service.get("/metrics").text;
    assert!(metrics.lines().any(|line| line.starts_with("starch_states") && line.ends_with(" 4")), "{metrics}");
}

#[test]
fn check_says_that_a_store_without_swap_is_safe_for_one_process_only() {
    let checked = sandbox("store = 'Frozen::Jar'").run(&["check"]).success();
    assert!(checked.contains("has no swap") && checked.contains("one process only"), "{checked}");
}

#[test]
fn a_wrapper_encodes_the_root_stores_records_and_can_report_an_outage() {
    let store = "{ class = 'Frozen::Relay', to = { class = 'Frozen::Shelf', path = 'shelf.json' } }";
    let sandbox = sandbox(&format!("plugins = 'Frozen::Both'\nstamp = '#'\nstore = {store}"));
    let service = sandbox.serve();
    let id = service.create(json!({"a": 1}));
    service.finish(json!({"id": id, "set": {"b": 2}}));
    assert_eq!(service.begin(&id)["data"], json!({"a": 1, "b": 2}));
    let stored = shelved(&sandbox)[format!("starch-state:{id}")][0].to_string();
    assert!(stored.starts_with("\"Frozen::Relay true #{"), "{stored}");

    service.finish(json!({"id": id, "delete": true}));
    assert_eq!(service.finish(json!({"id": id, "set": {"a": 1}}))["outcome"], "gone");
    assert_eq!(service.begin("unavailable")["data"], json!({"__STARCH_NO_STORE__": 1}));
}

#[test]
fn a_wrapper_can_declare_its_store_read_only() {
    let store = "{ class = 'Frozen::Jar', stamp = '#', stamp_read_only = true }";
    let checked = sandbox(&format!("plugins = 'Frozen::Witness'\nstore = {store}")).run(&["check"]).success();
    assert!(checked.contains("can get; private to this process"), "{checked}");
}
