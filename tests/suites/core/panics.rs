use serde_json::json;
use starch_tests::{Sandbox, Signal};

fn sandbox(options: &str) -> Sandbox {
    let store = "store = { class = 'Test::Flaky', down_file = 'down' }";
    let config = format!("plugins = ['::CookieArgs', 'Test::Panics']\n{store}\n{options}");
    Sandbox::new(&config).with_fixtures(&["Test::Panics", "Test::Flaky"])
}

#[test]
fn a_panic_in_a_constructor_is_an_error() {
    let words = ["the plugin Test::Panics cannot start", "panicked: the constructor was told to", "take it out"];
    sandbox("panic_in_constructor = true").run(&["check"]).failure(&words);
}

#[test]
fn a_panic_in_a_hook_method_or_store_fails_that_call_and_the_service_goes_on() {
    let sandbox = sandbox("panic_in_drop = true");
    let mut service = sandbox.serve();
    let id = service.create(json!({"a": 1}));

    service.post("/begin", json!({"headers": ["X-Panic", "1"]})).assert_error(500, &["Test::Panics", "request hook"]);
    service
        .post("/finish", json!({"id": id, "set": {"panic": true}}))
        .assert_error(500, &["Test::Panics", "the hook was"]);
    service.post("/call", json!({"id": id, "method": "panic"})).assert_error(500, &["Test::Panics", "the method was"]);
    sandbox.write("down", "panic");
    service.post("/finish", json!({"id": id, "set": {"a": 2}})).assert_error(500, &["Test::Flaky", "the store was"]);
    std::fs::remove_file(sandbox.path("down")).unwrap();

    assert_eq!(service.begin(&id), json!({"id": id, "data": {"a": 1}}));
    service.process.signal(Signal::Term);
    assert!(service.process.wait().success());
    let log = service.process.output();
    assert!(log.matches("the method was told to, in ***").count() == 2 && !log.contains(&id), "{log}");
}

#[test]
fn a_hook_can_veto_a_save() {
    let sandbox = sandbox("");
    let service = sandbox.serve();
    service
        .post("/finish", json!({"id": "long-enough", "set": {"veto": true}}))
        .assert_error(403, &["told to veto ***"]);
    assert_ne!(service.begin("long-enough")["id"], "long-enough");
}
