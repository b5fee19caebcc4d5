//! `::PerUser`.

use serde_json::{Value, json};
use starch::{Error, Manager, State};
use starch_flows::Flows;
use starch_tests::{Clock, Sandbox};

use crate::site::{Site, USERS, Visitor, at_once, config, in_memory};

fn count(visitor: &mut Visitor) -> usize {
    visitor.ask("user.sessions").as_array().unwrap().len()
}

async fn logged_in(manager: &Manager) -> State {
    let mut state = manager.state().unwrap();
    state.auth().login("ann", "mypass").await.unwrap().unwrap();
    state
}

async fn opens(state: &State) -> bool {
    state.manager().state_with_id(state.id()).await.unwrap().auth().user().await.unwrap().is_some()
}

#[test]
fn revoke_all_ends_the_users_sessions_in_every_process_with_one_write_and_no_scan() {
    // With hashed keys the store cannot be scanned at all.
    let site = Site::with(r#""::HashKeys""#, USERS);
    let other = site.sandbox.serve();
    let (mut here, there, bob) = (site.logged_in("ann"), site.logged_in("ann").at(&other), site.logged_in("bob"));
    let database = site.database();
    let counting = "CREATE TABLE writes (key);
        CREATE TRIGGER updates AFTER UPDATE ON starch_states BEGIN INSERT INTO writes VALUES (new.key); END;
        CREATE TRIGGER inserts AFTER INSERT ON starch_states BEGIN INSERT INTO writes VALUES (new.key); END;
        CREATE TRIGGER deletes AFTER DELETE ON starch_states BEGIN INSERT INTO writes VALUES (old.key); END;";
    database.execute_batch(counting).unwrap();
    let writes = || database.query_row("SELECT count(*) FROM writes", [], |row| row.get::<_, i64>(0)).unwrap();
    assert!(there.is_live());

    here.call("user.revoke_all", json!({"keep_current": true}));
    assert_eq!((writes(), here.is_live(), there.is_live()), (1, true, false));
    assert_eq!(there.attempt("auth.user", json!({})).status, 410);
    assert_eq!(other.finish(json!({"id": there.id, "set": {"late": 1}}))["outcome"], "gone");

    here.ask("user.revoke_all");
    assert_eq!((writes(), here.is_live(), here.at(&other).is_live(), bob.is_live()), (2, false, false, true));
    assert!(site.logged_in("ann").is_live() && !there.is_live());
}

#[test]
fn a_users_sessions_share_data_that_outlasts_them() {
    let site = Site::start();
    let (mut first, mut second) = (site.logged_in("ann"), site.logged_in("ann"));
    at_once(10, |n| [&first, &second][n % 2].clone().call("user.set", json!({"key": format!("k{n}"), "value": n})));
    second.call("user.remove", json!({"key": "k0"}));
    assert_eq!(first.ask("user.get").as_object().unwrap().len(), 9);
    first.attempt("user.set", json!({"key": "big", "value": "x".repeat(300_000)})).assert_error(413, &["262144"]);
    assert_eq!(site.logged_in("bob").ask("user.get"), json!({}));
    first.ask("user.revoke_all");
    assert_eq!(site.logged_in("ann").call("user.get", json!({"key": "k7"})), 7);

    let mut nobody = site.visitor();
    assert_eq!((nobody.ask("user.get"), nobody.ask("user.sessions")), (Value::Null, json!([])));
    nobody
        .attempt("user.set", json!({"key": "k", "value": 1}))
        .assert_error(403, &["nobody is logged in", "::Authentication"]);
}

#[test]
fn the_list_follows_logins_logouts_and_deletes_and_holds_no_id() {
    let site = Site::start();
    let mut main = site.visitor();
    let before_login = main.id.clone();
    main.call("auth.login", json!({"username": "ann", "password": "mypass", "label": "laptop"}));
    let [mut leaves, deleted, mut switches, mut again] = [(); 4].map(|()| site.logged_in("ann"));
    let listed = main.ask("user.sessions");
    assert_eq!((&listed[0]["label"], &listed[0]["current"]), (&json!("laptop"), &json!(true)));
    assert_eq!((count(&mut main), &listed[1]["current"]), (5, &json!(false)));
    let (_, record) = site.records().into_iter().find(|(key, _)| key.contains("user~")).unwrap();
    assert!([&main.id, &before_login, &leaves.id].iter().all(|id| !record.contains(*id)), "{record}");

    leaves.ask("auth.logout");
    site.service.finish(json!({"id": deleted.id, "delete": true}));
    switches.login("bob", "mypass");
    again.login("ann", "mypass");
    again.id = site.service.finish(json!({"id": again.id, "reset_id": true}))["id"].as_str().unwrap().into();
    assert_eq!((count(&mut main), count(&mut again), count(&mut switches)), (2, 2, 1));
}

#[test]
fn parallel_logins_are_all_listed_up_to_the_bound() {
    let site = Site::with("", &format!("max_user_sessions = 8\n{USERS}"));
    let oldest = site.logged_in("ann");
    let mut newer = at_once(8, |_| site.logged_in("ann"));
    assert!(newer.iter().all(Visitor::is_live) && !oldest.is_live());
    assert_eq!(count(&mut newer[0]), 8);
}

#[test]
fn a_login_from_before_the_plugin_was_listed_counts_as_revoked() {
    let site = Site::start();
    let without = site.serve_with(r#""::PerUser","#, "");
    let (mut early, anonymous) = (site.visitor().at(&without), site.visitor());
    early.login("ann", "mypass");
    assert_eq!(early.ask("auth.user")["username"], "ann");
    assert!(!early.at(&site.service).is_live() && anonymous.is_live());
}

#[tokio::test]
async fn a_login_that_runs_again_after_a_conflict_is_listed_once() {
    let manager = in_memory("").manager().await;
    let mut state = manager.state().unwrap();
    state.insert("mine", 1).await.unwrap();
    state.save().await.unwrap();
    let mut rival = manager.state_with_id(state.id()).await.unwrap();
    rival.insert("theirs", 2).await.unwrap();
    rival.save().await.unwrap();

    state.auth().login("ann", "mypass").await.unwrap().unwrap();
    assert_eq!(state.get("theirs").await.unwrap(), Some(2));
    assert_eq!(state.per_user().sessions().await.unwrap().len(), 1);
    assert!(opens(&state).await);
}

#[tokio::test]
async fn a_state_that_was_loaded_before_it_was_revoked_cannot_come_back() {
    let clock = Clock::default();
    let manager = in_memory("").builder().clock(clock.reader()).build().await.unwrap();
    let (mut slow, mut other) = (logged_in(&manager).await, logged_in(&manager).await);
    other.per_user().revoke_others().await.unwrap();
    clock.advance(300);
    slow.insert("late", true).await.unwrap();
    slow.save().await.unwrap();
    assert_eq!(slow.per_user().set("k", 1).await, Err(Error::Gone));
    assert_eq!(slow.per_user().revoke_all().await, Err(Error::Gone));
    assert!(!opens(&slow).await && opens(&other).await);
}

#[tokio::test]
async fn the_users_record_outlives_every_session_that_it_lists() {
    let options = format!("expires = 1000\nuser_data_expires = 1\n{USERS}");
    let after = config(r#""::RenewExpiration""#, "{ class = '::Memory' }", &options);
    let before = after.replace(r#""::RenewExpiration""#, "").replace("plugins = [", "plugins = ['::RenewExpiration', ");
    let capped = after.replace("'::Memory'", "'::Memory', max_expires = 950");
    for (config, is_capped) in [(after, false), (before, false), (capped, true)] {
        let clock = Clock::default();
        let manager = Sandbox::new(&config).builder().clock(clock.reader()).build().await.unwrap();
        let (renewed, _idle, mut lasting) =
            (logged_in(&manager).await, logged_in(&manager).await, logged_in(&manager).await);
        lasting.set_expires(100_000).await.unwrap();
        lasting.save().await.unwrap();
        for _ in 0..5 {
            clock.advance(900);
            manager.state_with_id(renewed.id()).await.unwrap().save().await.unwrap();
        }
        assert!(opens(&renewed).await, "{config}");
        if !is_capped {
            assert_eq!(lasting.per_user().sessions().await.unwrap().len(), 2);
            clock.advance(90_000);
            assert!(opens(&lasting).await, "{config}");
        }
    }
}
