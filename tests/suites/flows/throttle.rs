//! `::LoginThrottle`.

use serde_json::{Value, json};
use starch::Error;
use starch_flows::Flows;
use starch_tests::{Answer, Client, Clock, Sandbox};

use crate::password_changes::{REALM, create_users};
use crate::site::{Site, USERS, at_once, config};

const PLUGIN: &str = r#""::LoginThrottle""#;

fn site(options: &str) -> Site {
    Site::with(PLUGIN, &format!("{options}\n{USERS}users.ANN.password = 'other'"))
}

/// A login by a new visitor. `address` may be empty, for none.
fn post_login(client: &Client, address: &str, args: Value) -> Answer {
    let id = client.post("/begin", json!({"headers": []})).json()["id"].take();
    let address = Some(address).filter(|address| !address.is_empty());
    client.post("/call", json!({"id": id, "address": address, "method": "auth.login", "args": args}))
}

fn login(client: &Client, address: &str, username: &str, password: &str) -> &'static str {
    let answer = post_login(client, address, json!({"username": username, "password": password}));
    match answer.status {
        429 => "refused",
        _ if answer.json()["result"].is_null() => "wrong",
        _ => "in",
    }
}

fn counters(site: &Site) -> Vec<(String, String)> {
    site.records().into_iter().filter(|(key, _)| key.contains("attempts~")).collect()
}

#[test]
fn known_and_unknown_names_are_refused_alike_and_a_stranger_locks_nobody_out() {
    let site = site("max_attempts = 2");
    for name in ["ann", "nobody"] {
        let tries = ["a", "b", "mypass"].map(|password| login(&site.service, "192.0.2.1", name, password));
        assert_eq!(tries, ["wrong", "wrong", "refused"], "{name}");
    }
    assert_eq!(login(&site.service, "192.0.2.1", "bob", "mypass"), "in");
    assert_eq!(login(&site.service, "192.0.2.2", "ann", "mypass"), "in");
    assert_eq!(login(&site.service, "192.0.2.1", "ann", "mypass"), "refused");
    assert_eq!(
        ["a", "b", "mypass"].map(|password| login(&site.service, "", "bob", password)),
        ["wrong", "wrong", "refused"]
    );
}

#[test]
fn a_name_and_an_address_each_have_a_higher_limit_of_their_own() {
    let site = site("max_attempts = 1\nmax_name_attempts = 3\nmax_address_attempts = 2");
    let from_many = [1, 2, 3, 4].map(|host| login(&site.service, &format!("192.0.2.{host}"), "ann", "x"));
    assert_eq!(from_many, ["wrong", "wrong", "wrong", "refused"]);
    assert_eq!(
        ["a", "b", "bob"].map(|name| login(&site.service, "192.0.2.9", name, "x")),
        ["wrong", "wrong", "refused"]
    );
    assert_eq!(login(&site.service, "192.0.2.10", "bob", "mypass"), "in");
}

#[test]
fn no_other_spelling_of_a_name_an_address_or_the_arguments_evades_it() {
    let site = site("max_attempts = 1");
    assert_eq!(login(&site.service, "2001:db8::1", "straße", "x"), "wrong");
    for name in ["STRASSE", "Stráße ", "ｓtra\u{200b}ẞe"] {
        assert_eq!(login(&site.service, "2001:db8::ffff:2", name, "x"), "refused", "{name}");
    }
    assert_eq!(login(&site.service, "2001:db8:0:1::1", "straße", "x"), "wrong");

    assert_eq!(
        ["192.0.2.1", "::ffff:192.0.2.1"].map(|address| login(&site.service, address, "bob", "x")),
        ["wrong", "refused"]
    );
    let with_realm = json!({"username": "bob", "password": "mypass", "realm": "default"});
    assert_eq!(post_login(&site.service, "192.0.2.1", with_realm).status, 429);
    let as_list = post_login(&site.service, "192.0.2.1", json!(["bob", "mypass", null, null]));
    assert!(as_list.status == 400 && !as_list.text.contains("mypass"), "{as_list:?}");
}

#[test]
fn a_success_clears_only_its_own_accounts_failures_and_an_error_is_not_counted() {
    let site = site("max_attempts = 2");
    let ann = |password| login(&site.service, "192.0.2.1", "ann", password);
    assert_eq!(["x", "mypass", "x", "mypass"].map(ann), ["wrong", "in", "wrong", "in"]);
    for _ in 0..3 {
        assert_eq!(post_login(&site.service, "192.0.2.1", json!({"username": "ann", "realm": "none"})).status, 400);
    }
    assert_eq!(ann("x"), "wrong");
    assert_eq!(login(&site.service, "192.0.2.1", "ANN", "other"), "in");
    assert_eq!(["x", "mypass"].map(ann), ["wrong", "refused"]);
}

#[test]
fn an_operator_clears_a_name_or_an_address() {
    let site = site("max_attempts = 1\nmax_address_attempts = 1");
    let clear = |args: Value| site.sandbox.run(&["call", "throttle.clear", &args.to_string()]);
    for args in [json!({"username": "Bob"}), json!({"address": "192.0.2.1"})] {
        assert_eq!(
            ["x", "mypass"].map(|password| login(&site.service, "192.0.2.1", "bob", password)),
            ["wrong", "refused"]
        );
        assert_eq!(serde_json::from_str::<Value>(&clear(args).success()).unwrap(), json!({"count": 1}));
        assert_eq!(login(&site.service, "192.0.2.1", "bob", "mypass"), "in");
    }
    clear(json!({})).failure(&["username, address or both"]);
    clear(json!({"name": "bob"})).failure(&["unknown field"]);
}

#[test]
fn of_parallel_guesses_in_two_processes_exactly_the_limit_are_checked() {
    let site = site("max_attempts = 3\nmax_address_attempts = 5");
    let other = site.sandbox.serve();
    let checked = |address: &str, name: &(dyn Fn(usize) -> String + Sync)| {
        let tries = at_once(16, |index| login([&site.service, &other][index % 2], address, &name(index), "x"));
        tries.into_iter().filter(|tried| *tried == "wrong").count()
    };
    assert_eq!(checked("192.0.2.1", &|_| "ann".into()), 3);
    assert_eq!(checked("192.0.2.2", &|index| format!("user{index}")), 5);
    let kept = counters(&site).iter().map(|(_, text)| text.matches("until").count()).sum::<usize>();
    assert_eq!(kept, 2 * (3 + 5), "a guess that its address refused is not left under its name");
}

#[test]
fn a_flood_of_names_takes_bounded_room_and_wipes_no_count() {
    let site = site("max_attempts = 1\nmax_name_attempts = 2\nmax_attempt_records = 3");
    assert_eq!(login(&site.service, "", "ann", "x"), "wrong");
    let flood = || (0..40).for_each(|index| _ = login(&site.service, "", &format!("{index}{}", "n".repeat(5000)), "x"));
    flood();
    let full = counters(&site);
    assert!(full.len() == 3 && full.iter().all(|(key, text)| key.len() < 50 && text.len() < 500), "{full:?}");
    flood();
    assert_eq!((counters(&site), login(&site.service, "", "ann", "mypass")), (full, "refused"));
}

fn in_process(rest: &str) -> Sandbox {
    Sandbox::new(&config(PLUGIN, r#"{ class = "::Memory" }"#, rest))
}

/// The seconds of `Retry-After`.
fn wait_of<T: std::fmt::Debug>(result: starch::Result<T>) -> u64 {
    match result {
        Err(Error::Refusal(refusal)) if refusal.status() == 429 => refusal.retry_after_secs().unwrap(),
        other => panic!("no 429: {other:?}"),
    }
}

#[tokio::test]
async fn each_failure_counts_for_the_window_and_the_refusal_says_how_long() {
    let (clock, sandbox) = (Clock::default(), in_process(&format!("max_attempts = 2\nattempt_window = 60\n{USERS}")));
    let mut state = sandbox.builder().clock(clock.reader()).build().await.unwrap().state().unwrap();
    for _ in 0..2 {
        assert_eq!(state.auth().login("ann", "x").await.unwrap(), None);
        clock.advance(20);
    }
    assert_eq!(wait_of(state.auth().login("ann", "mypass").await), 20);
    clock.advance(20);
    assert_eq!(state.auth().login("ann", "x").await.unwrap(), None);
    assert_eq!(wait_of(state.auth().login("ann", "mypass").await), 20);
    clock.advance(20);
    assert!(state.auth().login("ann", "mypass").await.unwrap().is_some());
}

#[tokio::test]
async fn a_call_that_runs_again_after_a_conflict_counts_once() {
    let manager = in_process(&format!("max_attempts = 2\n{USERS}")).manager().await;
    let mut other = manager.state().unwrap();
    other.update(|data| data.insert("n", 0)).await.unwrap();
    let mut visit = manager.visit(&Cookie(format!("session={}", other.id().as_str()))).unwrap();
    let state = visit.state().await.unwrap();
    for n in 1..=2 {
        state.insert("mine", n).await.unwrap();
        other.update(|data| data.insert("n", n)).await.unwrap();
        assert_eq!(state.auth().login("ann", "x").await.unwrap(), None);
        assert_eq!(state.get("n").await.unwrap(), Some(n), "the call met the other write");
    }
    wait_of(state.auth().login("ann", "x").await);
}

struct Cookie(String);

impl starch::cycle::RequestParts for Cookie {
    fn header(&self, name: &str, index: usize) -> Option<&[u8]> {
        (name == "cookie" && index == 0).then_some(self.0.as_bytes())
    }

    fn uri(&self) -> &str {
        "/"
    }
}

#[tokio::test]
async fn a_wrong_current_password_counts_and_a_refusal_never_reaches_the_realm() {
    let sandbox = in_process(&format!("max_attempts = 2\n{REALM}"));
    let users = create_users(&sandbox.path("users.db"));
    let mut state = sandbox.manager().await.state().unwrap();
    state.auth().login("ann", "mypass").await.unwrap().unwrap();
    let change = |current| json!({"current": current, "password": "a new password"});
    for (current, is_right) in [("x", false), ("mypass", true), ("x", false), ("y", false)] {
        assert_eq!(state.call::<bool>("auth.set_password", change(current)).await.unwrap(), is_right);
    }
    wait_of(state.call::<bool>("auth.set_password", change("a new password")).await);
    users.execute_batch("DROP TABLE users").unwrap();
    wait_of(state.auth().login("ann", "a new password").await);
}

#[test]
fn limits_that_make_no_sense_are_refused_at_start_up() {
    for (option, remedy) in [("attempt_window = 0", "1 second"), ("max_name_attempts = 4", "at least max_attempts")] {
        in_process(&format!("{option}\n{USERS}")).run(&["check"]).failure(&[remedy]);
    }
}
