//! A program that reloads, and that lists its libraries.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};

use serde_json::{Value, json};
use starch::{Family, Manager, Result};
use starch_tests::{Client, Clock, Sandbox};

#[tokio::test]
async fn a_kept_store_goes_by_the_programs_clock_and_old_and_new_plugins_reach_it() -> Result<()> {
    let (sandbox, clock) = (Sandbox::new("plugins = []\nexpires = 60\nstore = '::Memory'"), Clock::default());
    let starch = sandbox.builder().clock(clock.reader()).reloadable().await?;
    let mut state = starch.manager().state_with_id("a").await?;
    state.insert("k", 1).await?;
    state.save().await?;
    drop(state);

    let realm = "realms.default = { password_type = 'clear', users.ann.password = 'pw' }";
    sandbox.edit("[]", &format!("['::Authentication', '::PerUser']\n{realm}"));
    let reloading = starch.clone();
    tokio::spawn(async move { reloading.reload().await }).await.unwrap()?;

    let mut state = starch.manager().state_with_id("b").await?;
    state.call::<Value>("auth.login", json!({"username": "ann", "password": "pw"})).await?;
    starch.reload().await?;
    assert_eq!(state.call::<Vec<Value>>("user.sessions", json!({})).await?.len(), 1);
    assert_eq!(starch.manager().state_with_id("a").await?.get("k").await?, Some(1));
    clock.advance(60);
    assert_eq!(starch.manager().state_with_id("a").await?.get::<u8>("k").await?, None);
    Ok(())
}

#[tokio::test]
async fn a_kept_stores_errors_show_the_secrets_of_neither_the_old_config_nor_the_new() -> Result<()> {
    let sandbox = Sandbox::new("store = { class = 'Test::Flaky', down_file = 'down' }\nservice.token = 'is down'");
    let sandbox = sandbox.with_fixtures(&["Test::Flaky"]);
    let starch = sandbox.builder().reloadable().await?;
    sandbox.write("down", "");
    let before = starch.manager().ready().await.unwrap_err().to_string();
    assert!(before.contains("the store ***, so") && before.ends_with("out of reach"), "{before}");

    sandbox.edit("is down", "out of reach");
    starch.reload().await?;
    assert_eq!(starch.manager().ready().await.unwrap_err().to_string(), before.replace("out of reach", "***"));
    Ok(())
}

#[tokio::test]
async fn a_model_is_made_again_only_when_its_table_changes() -> Result<()> {
    let (sandbox, made) =
        (Sandbox::new("store = '::Memory'\nmodels.pool = { class = 'Pool', args = 1 }"), Arc::new(AtomicUsize::new(0)));
    let counted = made.clone();
    let builder = sandbox.builder().model("Pool", move |size: u8| (counted.fetch_add(1, SeqCst), size).1);
    let starch = builder.reloadable().await?;
    for (to, size) in [("args = 1", 1), ("args = 2", 2)] {
        sandbox.edit("args = 1", to);
        starch.reload().await?;
        assert_eq!((*starch.manager().models().get::<u8>("pool")?, made.load(SeqCst)), (size, size.into()));
    }
    Ok(())
}

#[tokio::test(flavor = "multi_thread")]
async fn a_program_reloads_the_service_that_it_runs() -> Result<()> {
    let sandbox = Sandbox::new("plugins = '::CookieArgs'\nstore = '::Memory'\nservice.listen = '127.0.0.1:0'");
    let server = sandbox.builder().server().await?;
    let (client, starch) = (Client::new(&server.address()), server.reloadable());
    tokio::spawn(server.run_until(std::future::pending()));
    let id = client.create(json!({"user": 7}));

    sandbox.edit("service.listen", "service.token = 'secret'\nservice.listen");
    starch.reload().await?;
    assert_eq!(client.post("/begin", json!({"headers": []})).status, 401);
    assert_eq!(starch.manager().state_with_id(&id).await?.get("user").await?, Some(7));
    Ok(())
}

#[tokio::test]
async fn a_program_lists_the_libraries_that_it_would_load_without_starting_a_store() -> Result<()> {
    let sandbox = Sandbox::new("plugins_dir = 'plugins'\nstore = 'No::Such'").with_fixtures(&["Test::Counter"]);
    let sandbox = sandbox.with_library("starch_fixture_unloadable", &["Test::OtherMajor"]);
    let builder = Manager::builder().file(sandbox.path("starch.toml")).link(&starch_store_memory::STARCH_ENTRY);
    let libraries = builder.libraries().await?;
    let named = |name: &str| libraries.iter().find(|library| library.name == name);

    let (counter, memory) = (named("Test::Counter").unwrap(), named("::Memory").unwrap());
    assert_eq!(
        (counter.family, counter.path.clone()),
        (Family::Plugin, Some(sandbox.path("plugins/libtest_counter.so")))
    );
    assert_eq!(counter.methods, ["counter.add"]);
    assert_eq!((memory.family, &*memory.options[0].name), (Family::Store, "max_entries"));
    assert!(named("Test::OtherMajor").is_none());
    Ok(())
}
