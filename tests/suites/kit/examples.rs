//! The example store and plugin.

use serde_json::{Value, json};
use starch_tests::{Sandbox, repository};

use crate::outside::{install, test_and_build};

#[test]
fn the_examples_build_outside_the_workspace_and_work_under_their_absolute_names() {
    let sandbox = Sandbox::new(
        r#"plugins = ["::CookieArgs", "Acme::Quota", "Acme::RateLimit"]
        quota_keys = 2
        store = { class = "Acme::Notebook", path = "notes.json" }"#,
    );
    for name in ["acme_notebook", "acme_quota", "acme_rate_limit"] {
        let target = sandbox.path("target");
        let dir = repository().join("examples").join(name.replace('_', "-"));
        // Its own lock file may name versions that the workspace has not fetched.
        test_and_build(&dir, &["--locked", "--config", "net.offline=false", "--target-dir", target.to_str().unwrap()]);
        install(&sandbox.path(""), name, &sandbox);
    }
    let described = sandbox.run(&["plugins", "Acme::Quota"]).success();
    assert!(described.contains("quota_keys") && described.contains("quota.left"), "{described}");

    let id = sandbox.serve().create(json!({"user": 7}));
    let notes = || serde_json::from_slice::<Value>(&std::fs::read(sandbox.path("notes.json")).unwrap()).unwrap();
    let before = notes();
    sandbox.run(&["test"]).success();
    assert_eq!(notes(), before, "`starch test` leaves the store as it found it");

    let service = sandbox.serve();
    assert_eq!(service.call(&id, "quota.left", json!({}))["result"], 1);
    service.post("/finish", json!({"id": id, "set": {"a": 1, "b": 2}})).assert_error(403, &["a state may have 2 keys"]);
    assert_eq!(service.begin(&id)["data"], json!({"user": 7}));
}
