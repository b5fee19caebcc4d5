//! What every store must pass, through its library. `store` is an inline TOML table, such as `{ class = "::Memory" }`.

use serde_json::{Value, json};

use crate::{Sandbox, case};

/// A sandbox with `store` and a cookie.
pub fn sandbox(store: &str) -> Sandbox {
    Sandbox::new(&format!("plugins = [\"::CookieArgs\"]\nstore = {store}\n"))
}

/// Runs `starch test`, and returns its report.
#[track_caller]
pub fn passes_conformance(store: &str) -> String {
    sandbox(store).run(&["test"]).success()
}

/// All that a `starch check` that passes prints, with its notices.
#[track_caller]
pub fn checked(sandbox: &Sandbox) -> String {
    let ran = sandbox.run(&["check"]);
    ran.stderr.clone() + &ran.success()
}

/// A sandbox that moves states from the store `old`, which it only reads, to memory.
pub fn migrating_from(old: &str) -> Sandbox {
    let old = old.replace(" }", ", disable_set = true, disable_remove = true }");
    let store = format!(r#"{{ class = "::Layered", outer = {{ class = "::Memory" }}, inner = {old} }}"#);
    Sandbox::new(&format!("plugins = [\"::CookieArgs\", \"::DisableStore\"]\nstore = {store}\n"))
}

/// Each line of `values.jsonl` comes back digit for digit, also after a write of another key.
#[track_caller]
pub fn keeps_values_exactly(store: &str) {
    let (sandbox, values) = (sandbox(store), case("values.jsonl"));
    let service = sandbox.serve();
    for value in values.lines() {
        let id = service.create(json!({"other": 1}));
        service.post("/finish", format!(r#"{{"id":"{id}","set":{{"value":{value}}}}}"#)).json();
        service.finish(json!({"id": id, "unset": ["other"]}));
        let begun = service.post("/begin", json!({"headers": ["Cookie", format!("session={id}")]}));
        assert_eq!(begun.text, format!(r#"{{"id":"{id}","data":{{"value":{value}}}}}"#));
    }
}

/// Two processes see each other's sessions and logouts, and 50 parallel patches spread over both keep all 50.
#[track_caller]
pub fn is_shared_by_two_processes(store: &str) {
    let sandbox = sandbox(store);
    let services = [sandbox.serve(), sandbox.serve()];
    let id = services[0].create(json!({"user": 7}));
    assert_eq!(services[1].begin(&id), json!({"id": id, "data": {"user": 7}}));

    std::thread::scope(|scope| {
        for number in 0..50 {
            let (service, id) = (&services[number % 2], &id);
            scope.spawn(move || {
                let finished = service.finish(json!({"id": id, "set": {format!("key{number}"): number}}));
                assert_eq!(finished["outcome"], "saved");
            });
        }
    });
    let expected: Value = (0..50).map(|number| (format!("key{number}"), number)).chain([("user".into(), 7)]).collect();
    assert_eq!(services[0].begin(&id)["data"], expected);

    assert_eq!(services[1].finish(json!({"id": id, "delete": true}))["outcome"], "deleted");
    assert_eq!(services[0].finish(json!({"id": id, "set": {"late": true}}))["outcome"], "gone");
    assert_ne!(services[0].begin(&id)["id"], id);
}
