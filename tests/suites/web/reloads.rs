//! An app that reloads under its middleware.

use std::sync::Arc;

use serde_json::json;
use starch_tests::Sandbox;
use tokio::sync::Notify;

use crate::app::{App, Framework};

on_both!(a_request_under_way_ends_on_the_old_pipeline_and_the_next_has_the_new);

fn a_request_under_way_ends_on_the_old_pipeline_and_the_next_has_the_new(framework: Framework) {
    let sandbox = Sandbox::new("plugins = ['::CookieArgs']\nstore = '::Memory'\nexpires = 60");
    let sandbox = sandbox.with_fixtures(&["Test::Counter"]);
    let starch = pollster::block_on(sandbox.builder().reloadable()).unwrap();
    let app = App::reloading(framework, &starch);
    let id = app.create(json!({"user": 7}));
    let count =
        || app.visit(&id).run(async |session| session.call::<serde_json::Value>("counter.add", json!({})).await);
    assert_ne!(count().status, 200);

    let gates = Arc::new([Notify::new(), Notify::new()]);
    let held = gates.clone();
    let slow = app.visit(&id).to(move |call| {
        let gates = held.clone();
        async move {
            gates[0].notify_one();
            gates[1].notified().await;
            call.session.insert("slow", true).await
        }
    });
    std::thread::scope(|scope| {
        let slow = scope.spawn(|| slow.send());
        pollster::block_on(gates[0].notified());
        sandbox.write("starch.toml", "plugins = ['::CookieArgs', 'Test::Counter']\nstore = '::Memory'\nexpires = 90");
        pollster::block_on(starch.reload()).unwrap();
        assert!(app.get("/").write().header("set-cookie").unwrap().contains("Max-Age=90"));
        assert_eq!(count().json(), 1);
        gates[1].notify_one();
        assert!(slow.join().unwrap().header("set-cookie").unwrap().contains("Max-Age=60"));
    });

    sandbox.edit("Test::Counter", "Test::Missing");
    assert!(matches!(pollster::block_on(starch.reload()), Err(starch::Error::Config(_))));
    assert_eq!(count().json(), 2);
    assert_eq!(app.visit(&id).read().json(), json!({"user": 7, "count": 2, "slow": true}));
}
