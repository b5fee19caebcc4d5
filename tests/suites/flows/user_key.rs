//! `user_key`: logins that the app checks itself.

use serde_json::{Value, json};
use starch::{Manager, Saved, State};
use starch_flows::{Flows, Users};
use starch_tests::{Clock, Sandbox};

use crate::site::{Site, USERS, Visitor, at_once, in_memory};

const OPTION: &str = "user_key = '/passport/user'\nuser_roles_key = '/passport/roles'";

pub fn site() -> Site {
    Site::with("", &format!("{OPTION}\nreplace_grace = 600\nrevoke_for = 600\n{USERS}"))
}

fn as_user(user: impl Into<Value>) -> Value {
    json!({"set": {"passport": {"user": user.into()}}})
}

pub fn log_in(site: &Site, user: impl Into<Value>) -> Visitor {
    let mut visitor = site.visitor();
    assert_eq!(visitor.finish(as_user(user)), "saved");
    visitor
}

/// Sessions of `user` that a process without the option stored.
fn from_before<const N: usize>(site: &Site, user: u32) -> [Visitor; N] {
    let earlier = site.serve_with(OPTION, "");
    [(); N].map(|()| Visitor { id: earlier.create(as_user(user)["set"].take()), client: site.service.clone() })
}

fn import(site: &Site, id: &str, user: u32) -> Visitor {
    site.service.post("/import", json!({"source": id, "id": id, "data": as_user(user)["set"], "remember": 600})).json();
    Visitor { id: id.into(), client: site.service.clone() }
}

fn listed(site: &Site, user: impl Into<Value>) -> usize {
    site.call("users.sessions", json!({"user": user.into()})).as_array().unwrap().len()
}

async fn opens(state: &State) -> bool {
    state.manager().state_with_id(state.id()).await.unwrap().meta().await.unwrap().stored
}

async fn stored_as(manager: &Manager, user: u32) -> State {
    let mut state = manager.state().unwrap();
    state.update(|data| data.insert("uid", user)).await.unwrap();
    state
}

#[test]
fn a_new_value_is_a_login_which_changes_the_id_and_keeps_the_data() {
    let site = site();
    let mut visitor = site.visitor();
    let (before, token) = (visitor.clone(), visitor.ask("token.create"));
    let answer = site.service.finish(json!({"id": visitor.id, "set": {"passport": {"user": 42, "roles": ["a", 1]}}}));
    visitor.id = answer["id"].as_str().unwrap().into();
    assert!(answer["headers"].to_string().contains(&visitor.id) && !before.is_live());
    assert_eq!(site.service.begin(&visitor.id)["data"]["cart"], json!([1]));
    assert_eq!(visitor.ask("user.current"), json!({"user": "42", "roles": ["a", "1"]}));
    assert_eq!(visitor.call("token.validate", json!({"token": token})), false);

    let id = visitor.id.clone();
    for same in [json!("42"), json!(42.0), json!(42)] {
        visitor.finish(as_user(same));
        assert_eq!((&visitor.id, listed(&site, 42), listed(&site, "42")), (&id, 1, 1));
    }
    visitor.finish(as_user("Zoë/ann"));
    assert!(visitor.id != id && (listed(&site, 42), listed(&site, "Zoë/ann")) == (0, 1));

    let mut chosen = site.visitor();
    chosen.finish(json!({"set": {"passport": {"user": 1}}, "new_id": "the-apps-choice"}));
    assert_eq!((&*chosen.id, listed(&site, 1)), ("the-apps-choice", 1));
    assert_eq!(site.visitor().ask("user.current"), Value::Null);
}

#[test]
fn every_way_of_removing_the_user_is_a_logout_that_no_late_save_undoes() {
    let site = site();
    let logouts = [
        json!({"unset": ["passport"]}),
        json!({"set": {"passport": {}}}),
        json!({"set": {"passport": null}}),
        json!({"data": {"cart": 2}, "meta": true}),
        json!({"clear": true}),
        json!({"clear": true, "reset_id": true}),
        as_user(Value::Null),
        as_user(false),
        as_user(""),
    ];
    for logout in logouts {
        let mut visitor = log_in(&site, 42);
        let mut late = visitor.clone();
        visitor.finish(logout.clone());
        assert_ne!(visitor.id, late.id, "{logout}");
        assert_eq!(late.finish(as_user(42)), "gone", "{logout}");
        assert_eq!(late.finish(json!({"data": as_user(42)["set"], "meta": true})), "gone", "{logout}");
        assert_eq!((listed(&site, 42), visitor.ask("user.current"), late.is_live()), (0, Value::Null, false));
    }
    log_in(&site, 42).finish(json!({"delete": true}));
    assert_eq!(listed(&site, 42), 0);
}

#[test]
fn a_double_click_ends_logged_in_until_the_user_logs_out() {
    let site = site();
    let [mut first, mut second, mut third, mut stranger] = [&site.visitor(); 4].map(Visitor::clone);
    assert_eq!([first.finish(as_user(42)), second.finish(as_user(42))], ["saved", "saved"]);
    assert_eq!((second.ask("user.current")["user"].take(), listed(&site, 42)), (json!("42"), 1));
    assert_eq!(stranger.finish(as_user(43)), "gone");

    second.finish(json!({"unset": ["passport"]}));
    assert!(third.finish(as_user(42)) == "gone" && !first.is_live());
}

#[test]
fn regenerating_and_putting_the_same_user_back_keeps_the_handle_and_the_tags() {
    let site = site();
    let mut visitor = log_in(&site, 42);
    let handle = visitor.handle();
    visitor.call("user.tag", json!({"tag": "sid-1"}));
    visitor.finish(json!({"clear": true, "reset_id": true, "set": as_user(42)["set"]}));
    assert_eq!((visitor.handle(), listed(&site, 42)), (handle, 1));
    assert!(site.call("users.revoke", json!({"tag": "sid-1"}))["count"] == 1 && !visitor.is_live());
}

#[test]
fn a_value_that_names_no_user_is_refused_and_so_is_a_bad_option() {
    let site = site();
    let mut visitor = site.visitor();
    for value in [json!({"id": 1}), json!([1]), json!(true)] {
        let answer = site.service.post("/finish", json!({"id": visitor.id, "set": {"passport": {"user": value}}}));
        answer.assert_error(400, &["user_key", "JSON pointer"]);
    }
    let huge = "123456789012345678901234567891";
    let body = format!(r#"{{"id": "{}", "set": {{"passport": {{"user": {huge}}}}}}}"#, visitor.id);
    visitor.id = site.service.post("/finish", body).json()["id"].as_str().unwrap().into();
    assert_eq!(visitor.ask("user.current")["user"], huge);

    for (option, word) in [
        ("user_key = ''", "JSON pointer"),
        ("user_key = '/a/b~c'", "~0"),
        ("user_key = '__STARCH_LOGIN__'", "app's keys"),
        ("user_roles_key = 'roles'", "set user_key"),
    ] {
        in_memory(option).run(&["check"]).failure(&[word]);
    }
}

#[test]
fn older_and_imported_sessions_keep_their_ids_until_their_user_is_revoked() {
    let site = site();
    let [idle, mut writing] = from_before(&site, 42);
    let [other] = from_before(&site, 43);
    let imported = import(&site, "imported-early", 42);
    let id = writing.id.clone();
    at_once(4, |n| writing.clone().finish(json!({"set": {format!("k{n}"): n}})));
    assert_eq!(idle.clone().ask("user.current")["user"], "42");
    assert!(idle.is_live() && imported.is_live() && writing.is_live());
    assert_eq!(listed(&site, 42), 2);

    assert_eq!(site.call("users.revoke", json!({"user": 42}))["count"], 2);
    let fresh = log_in(&site, 42);
    let late = import(&site, "imported-late", 42);
    assert_eq!([&idle, &writing, &imported, &late].map(Visitor::is_live), [false; 4]);
    assert_eq!((writing.finish(as_user(42)), writing.id), (json!("gone"), id));
    assert!(fresh.is_live() && other.is_live() && listed(&site, 42) == 1);
}

#[test]
fn an_older_session_can_spare_itself_or_be_ended_alone() {
    let site = site();
    let [mut keeps, mut singled, idle] = from_before(&site, 42);
    let unwritten = site.record(&singled).to_string();
    let handle = singled.handle();
    // As if the save that gave it its handle had failed.
    let restore = "UPDATE starch_states SET data = ?1 WHERE key LIKE '%' || ?2";
    assert_eq!(site.database().execute(restore, [&unwritten, &singled.id]), Ok(1));
    assert_eq!(keeps.call("user.revoke", json!({"handle": handle}))["count"], 1);
    assert!(!singled.is_live() && idle.is_live());

    keeps.call("user.revoke_all", json!({"keep_current": true}));
    assert!(keeps.is_live() && !idle.is_live());
    site.call("users.revoke", json!({"user": 42, "except": [handle, keeps.handle()]}));
    assert!(keeps.is_live() && !singled.is_live());
}

#[test]
fn a_change_of_user_by_a_process_without_the_option_is_the_new_users_session() {
    let site = site();
    let earlier = site.serve_with(OPTION, "");
    let mut visitor = log_in(&site, 42);
    visitor.at(&earlier).finish(as_user(43));
    assert_eq!(visitor.ask("user.current")["user"], "43");
    site.call("users.revoke", json!({"user": 43}));
    assert!(!visitor.is_live());
}

#[tokio::test]
async fn a_revocation_outlives_the_sessions_that_it_ends_and_spares_a_login_in_the_same_second() {
    let clock = Clock::default();
    let config = "plugins = '::PerUser'\nuser_data_expires = 1\nstore = { class = '::SQLite', path = 'states.db' }";
    let sandbox = Sandbox::new(config);
    let earlier = sandbox.builder().clock(clock.reader()).build().await.unwrap();
    sandbox.write("starch.toml", format!("user_key = 'uid'\n{config}"));
    let manager = sandbox.builder().clock(clock.reader()).build().await.unwrap();
    let open = async |state: &State| manager.state_with_id(state.id()).await.unwrap();

    let mut endless = stored_as(&earlier, 42).await;
    endless.set_expires(0).await.unwrap();
    endless.save().await.unwrap();
    let mut under_way = open(&stored_as(&earlier, 42).await).await;
    under_way.insert("late", true).await.unwrap();
    Users::of(&manager).revoke("42").await.unwrap();
    assert!(opens(&stored_as(&manager, 42).await).await);

    clock.advance(1);
    under_way.regenerate().await.unwrap();
    under_way.insert("uid", 42).await.unwrap();
    under_way.save().await.unwrap();
    assert!(!opens(&under_way).await);
    assert!(opens(&open(&stored_as(&earlier, 42).await).await).await);

    clock.advance(10 * 365 * 86_400);
    assert!(opens(&endless).await && !opens(&open(&endless).await).await);
}

#[tokio::test]
async fn a_login_starts_the_lifetime_afresh_and_keeps_a_token_made_after_it() {
    let clock = Clock::default();
    let manager =
        in_memory("user_key = 'uid'\nmax_lifetime = 1000").builder().clock(clock.reader()).build().await.unwrap();
    let mut state = manager.state().unwrap();
    let planted = state.tokens().create().await.unwrap();
    clock.advance(900);
    state.insert("uid", 42).await.unwrap();
    let token = state.tokens().create().await.unwrap();
    assert!(!state.tokens().validate(&planted).await.unwrap() && state.tokens().validate(&token).await.unwrap());

    clock.advance(900);
    let mut slow = manager.state_with_id(state.id()).await.unwrap();
    assert_eq!(slow.per_user().current().await.unwrap().unwrap().user, "42");
    slow.insert("late", true).await.unwrap();
    state.remove("uid").await.unwrap();
    state.save().await.unwrap();
    assert_eq!(slow.save().await, Ok(Saved::Gone));
}

#[test]
fn an_adapter_that_cannot_change_ids_says_so_and_its_logins_are_listed() {
    let site = site();
    let mut visitor = site.visitor();
    let id = visitor.id.clone();
    visitor.finish(json!({"set": as_user(42)["set"], "notes": {"fixed_id": true}}));
    assert_eq!((&visitor.id, listed(&site, 42)), (&id, 1));
}
