//! The service within a program of the user's.

use serde_json::json;
use starch::{Builder, Manager};
use starch_tests::{Client, build_dir};

use crate::app::Spy;

fn builder(listen: &str) -> Builder {
    let config = format!("plugins = '::CookieArgs'\nstore = '::Memory'\nservice.listen = '{listen}'");
    Manager::builder().toml(&config).plugins_dir(build_dir())
}

#[tokio::test(flavor = "multi_thread")]
async fn a_program_shares_its_states_with_the_service_until_it_stops_it() -> starch::Result<()> {
    let server = builder("127.0.0.1:0").server().await?;
    let (client, manager) = (Client::new(&server.address()), server.manager().clone());
    let (stop, stopped) = tokio::sync::oneshot::channel();
    let serving = tokio::spawn(server.run_until(async { stopped.await.unwrap() }));

    let id = client.create(json!({"user": 7}));
    assert_eq!(manager.state_with_id(&id).await?.get("user").await?, Some(7));
    assert!(client.get("/metrics").text.contains("starch_store_duration_seconds_count"));

    stop.send(()).unwrap();
    serving.await.unwrap()?;
    assert!(client.send("GET", "/healthz", &[], b"").is_err());
    Ok(())
}

#[tokio::test]
async fn it_too_refuses_to_listen_beyond_loopback_without_a_token() {
    let error = builder("0.0.0.0:0").server().await.unwrap_err().to_string();
    assert!(error.contains("allow_unauthenticated"), "{error}");
}

#[tokio::test(flavor = "multi_thread")]
async fn labels_are_escaped_by_the_rules_of_prometheus() -> starch::Result<()> {
    let class = "a\"b\\c\nd\te\u{301}";
    let server =
        builder("127.0.0.1:0").set("store", json!({"class": class})).store(class, Spy::default()).server().await?;
    let client = Client::new(&server.address());
    tokio::spawn(server.run_until(std::future::pending()));

    let metrics = client.get("/metrics").text;
    assert!(metrics.contains("class=\"a\\\"b\\\\c\\nd\te\u{301}\""), "{metrics}");
    Ok(())
}
