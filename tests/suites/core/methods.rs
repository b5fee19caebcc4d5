//! Methods that wrap others, call each other, or need no state.

use serde_json::{Value, json};
use starch::Error;
use starch_tests::Sandbox;

fn sandbox(plugins: &[&str], options: &str) -> Sandbox {
    let listed = json!([&["::CookieArgs"], plugins].concat());
    let fixtures: Vec<_> = plugins.iter().copied().filter(|name| name.starts_with("Test")).collect();
    let store = "store = { class = '::File', path = 'states' }\nservice.validate_res = true";
    Sandbox::new(&format!("plugins = {listed}\n{options}\n{store}")).with_fixtures(&fixtures)
}

#[tokio::test]
async fn a_wrapper_sees_the_name_arguments_and_result_wherever_it_is_listed() {
    for plugins in [["Test::Spy", "Test::Counter"], ["Test::Counter", "Test::Spy"]] {
        let manager = sandbox(&plugins, "").manager().await;
        let seen: Value = manager.state().unwrap().call("counter.add", json!({"by": 3})).await.unwrap();
        assert_eq!(seen, json!({"method": "counter.add", "args": {"by": 3}, "result": 3}));
    }
}

#[tokio::test]
async fn a_later_method_of_the_same_name_calls_the_earlier_beneath_the_wrappers() {
    let sandbox = sandbox(&["Test::Spy", "Test::Counter", "Test::Doubler"], "");
    let mut state = sandbox.manager().await.state().unwrap();
    assert_eq!(state.call::<Value>("counter.add", json!({"by": 3})).await.unwrap()["result"], 6);
    assert!(state.is_saved());
}

#[test]
fn a_wrapper_with_nothing_to_wrap_is_reported_and_adds_no_method() {
    let sandbox = sandbox(&["Test::Spy"], "");
    let mut service = sandbox.serve();
    service.wait_for_log("Test::Spy wraps counter.*, which no listed plugin adds");
    service.post("/call", json!({"id": "a", "method": "counter.add"})).assert_error(400, &["unknown method"]);
}

#[test]
fn recursion_is_an_error_and_the_service_goes_on() {
    let methods = sandbox(&["Test::Doubler"], "");
    let service = methods.serve();
    service.post("/call", json!({"id": "a", "method": "ping"})).assert_error(500, &["more than 16 deep: ping, pong"]);
    service.post("/call", json!({"id": "a", "method": "counter.add"})).assert_error(500, &["deep: counter.add"]);
    assert_eq!(service.get("/readyz").status, 200);

    let stores = sandbox(&["Test::Ouroboros"], "");
    let service = stores.serve();
    service.post("/finish", json!({"id": "a", "set": {"k": 1}})).assert_error(503, &["leads back to itself"]);
    assert_eq!(service.get("/healthz").status, 200);
}

#[test]
fn a_stateless_method_runs_from_the_service_the_command_and_a_program() {
    let sandbox = sandbox(&["Test::Shelf", "Test::Counter"], "");
    let service = sandbox.serve();
    assert_eq!(service.post("/call", json!({"method": "shelf.add", "args": "a"})).json(), json!({"result": 1}));
    assert_eq!(sandbox.run(&["call", "shelf.add", r#""a""#]).success(), "2\n");
    let manager = starch::blocking::Manager::build(sandbox.builder()).unwrap();
    assert_eq!(manager.call("shelf.add", "a"), Ok(3));
    assert_eq!(manager.state().unwrap().call("shelf.add", "a"), Ok(4));

    service.post("/call", json!({"method": "counter.add"})).assert_error(400, &["needs a session"]);
    service.post("/call", json!({"id": null, "method": "shelf.add", "args": "a"})).assert_error(400, &["id"]);
    service.post("/call", json!({"method": "shelf.add", "meta": true})).assert_error(400, &["meta", "missing"]);
    sandbox.run(&["call", "shelf.ad"]).failure(&["did you mean \"shelf.add\""]);
    sandbox.run(&["call", "shelf.add", "{"]).failure(&["not JSON"]);
    assert!(sandbox.run(&["plugins", "Test::Shelf"]).success().contains("shelf.add\n      Without a session."));
}

#[tokio::test]
async fn a_stateless_method_can_be_wrapped() {
    let manager = sandbox(&["Test::Spy", "Test::Doorman"], "").manager().await;
    assert_eq!(manager.call("doorman.echo", 7).await, Ok([7]));
}

#[tokio::test]
async fn a_plugin_lists_and_removes_its_own_records_alone() {
    let sandbox = sandbox(&["Test::Shelf"], "");
    let manager = sandbox.manager().await;
    manager.state_with_id("shelf").await.unwrap().add("visits", 1).await.unwrap();
    for name in ["ab", "ac", "b", "c"] {
        assert_eq!(manager.call("shelf.add", name).await, Ok(1));
    }
    assert_eq!(manager.call("shelf.list", "a").await, Ok(json!(["ab", "ac"])));

    manager.call::<()>("shelf.remove", "ab").await.unwrap();
    assert_eq!(manager.call("shelf.remove_twice", "b").await, Ok([false, true]));
    assert_eq!(manager.call("shelf.list", "").await, Ok(json!(["ac", "c"])));
    assert_eq!(manager.call("shelf.add", "b").await, Ok(1));
}

#[test]
fn parallel_updates_of_a_record_are_exact_across_processes() {
    let sandbox = sandbox(&["Test::Shelf"], "");
    let services = [sandbox.serve(), sandbox.serve()];
    let add =
        |service: &starch_tests::Service| service.post("/call", json!({"method": "shelf.add", "args": "n"})).json();
    let counts =
        crate::served::at_once(8, || services.each_ref().map(|service| add(service)["result"].as_u64().unwrap()));
    let mut counts = counts.concat();
    counts.sort();
    assert_eq!(counts, Vec::from_iter(1..=16));
}

#[tokio::test]
async fn a_record_that_cannot_be_decrypted_is_not_updated() {
    let keys = |letter: &str| format!("encryption_keys = ['{}']", letter.repeat(32));
    let sandbox = sandbox(&["Test::Shelf", "::Encrypt"], &keys("a"));
    assert_eq!(sandbox.manager().await.call("shelf.add", "n").await, Ok(1));
    let wrong = sandbox.builder().set("encryption_keys", ["b".repeat(32)]).build().await.unwrap();
    assert!(
        matches!(wrong.call::<u64>("shelf.add", "n").await, Err(Error::Plugin(why)) if why.contains("cannot be read"))
    );
    assert_eq!(sandbox.manager().await.call("shelf.add", "n").await, Ok(2));
}

#[test]
fn a_plugin_chooses_the_threads_of_its_runtime() {
    assert_eq!(
        sandbox(&["Test::Shelf"], "shelf_threads = 3").run(&["call", "shelf.meet", r#""""#]).success(),
        "true\n"
    );
    sandbox(&["Test::Shelf"], "shelf_threads = 999").run(&["check"]).failure(&["1 to 256 threads"]);
}
