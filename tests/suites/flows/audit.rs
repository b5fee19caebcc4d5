//! `::Audit`.

use std::os::unix::fs::PermissionsExt;

use serde_json::{Value, json};

use crate::password_changes::{REALM, create_users};
use crate::site::{Site, USERS, at_once};

fn site(rest: &str) -> Site {
    Site::with(r#""::Audit""#, &format!("audit_file = 'audit.log'\n{rest}"))
}

fn text(site: &Site) -> String {
    std::fs::read_to_string(site.sandbox.path("audit.log")).unwrap()
}

fn lines(site: &Site) -> Vec<Value> {
    text(site).lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

/// The event and the user of each line, but for the host's own events.
fn story(site: &Site) -> Value {
    let told = lines(site).into_iter().filter(|line| line["event"] != "created" && line["event"] != "id_changed");
    told.map(|line| json!([line["event"], line["user"]])).collect()
}

#[test]
fn a_sessions_lines_share_a_digest_across_its_ids_and_hold_no_id_or_password() {
    let site = site(USERS);
    let mut ids = vec![site.visitor().id];
    for (method, args) in [
        ("auth.login", json!({"username": "ann", "password": "a wrong guess"})),
        ("auth.login", json!({"username": "mypass", "password": "ann"})),
        ("auth.login", json!({"username": "ann", "password": "mypass", "label": "mypass"})),
        ("auth.logout", json!({})),
    ] {
        let call = json!({"id": ids.last(), "address": "192.0.2.1", "method": method, "args": args});
        ids.push(site.service.post("/call", call).json()["id"].as_str().unwrap().to_owned());
    }
    site.visitor();

    assert_eq!(
        story(&site),
        json!([["login_failed", "ann"], ["login_failed", null], ["login", "ann"], ["logout", "ann"]])
    );
    let lines = lines(&site);
    let [created, later @ .., other] = &lines[..] else { panic!("{lines:?}") };
    assert!(created["event"] == "created" && created["address"].is_null() && created["session"] != other["session"]);
    assert!(
        later.iter().all(|line| line["session"] == created["session"] && line["address"] == "192.0.2.1"),
        "{lines:?}"
    );
    assert_eq!(later.iter().filter(|line| line["event"] == "id_changed").count(), 2);
    assert!(created["time"].as_str().is_some_and(|time| time.len() == 24 && time.ends_with('Z')), "{created}");
    for secret in ids.iter().map(|id| &id[..12]).chain(["mypass", "guess"]) {
        assert!(!text(&site).contains(secret), "{secret}");
    }
    assert_eq!(site.sandbox.path("audit.log").metadata().unwrap().permissions().mode() & 0o777, 0o600);
}

#[test]
fn deleting_a_session_is_a_logout_only_if_it_was_logged_in() {
    let site = site(USERS);
    for visitor in [site.visitor(), site.logged_in("bob")] {
        for _ in 0..2 {
            site.service.finish(json!({"id": visitor.id, "delete": true}));
        }
    }
    assert_eq!(story(&site), json!([["login", "bob"], ["logout", "bob"]]));
}

#[test]
fn an_apps_own_login_and_its_revocation_are_audited_and_any_name_stays_one_line() {
    let site = site(&format!("user_key = 'user'\n{USERS}"));
    let name = "a\"}\n{\"event\":\"login\"}\r\u{85}\u{2028}\u{202e}\u{1b}[2J é";
    let log_in = |user: &str| site.service.finish(json!({"id": site.visitor().id, "set": {"user": user}}))["id"].take();
    log_in(name);
    site.sandbox.run(&["call", "users.revoke", &json!({"user": name}).to_string()]).success();
    site.service.finish(json!({"id": log_in(&"n".repeat(300)), "delete": true}));

    let cut = "n".repeat(256);
    assert_eq!(story(&site), json!([["login", name], ["revoked", name], ["login", cut], ["logout", cut]]));
    let lines = lines(&site);
    assert_eq!(lines.iter().find(|line| line["event"] == "revoked").unwrap()["count"], 1);
    assert!(lines[..3].iter().all(|line| line["session"] == lines[0]["session"]), "{lines:?}");
    assert!(!text(&site).contains(['\r', '\u{85}', '\u{2028}', '\u{202e}', '\u{1b}']));
}

#[test]
fn a_change_of_password_is_audited_without_either_password() {
    let sandbox = starch_tests::Sandbox::empty();
    let users = sandbox.path("users.db");
    create_users(&users);
    let site = site(&REALM.replace("users.db", users.to_str().unwrap()));
    site.logged_in("ann").call("auth.set_password", json!({"current": "mypass", "password": "another secret"}));

    assert!(story(&site).as_array().unwrap().contains(&json!(["password_changed", "ann"])), "{}", text(&site));
    assert!(!text(&site).contains("mypass") && !text(&site).contains("secret"));
}

#[test]
fn processes_share_the_file_which_can_be_rotated_and_a_line_that_it_cannot_take_is_logged() {
    let mut site = site(USERS);
    let other = site.sandbox.serve();
    std::fs::rename(site.sandbox.path("audit.log"), site.sandbox.path("audit.log.1")).unwrap();
    at_once(12, |index| [&site.service, &other][index % 2].create(json!({"n": 1})));
    assert_eq!(lines(&site).len(), 12);

    std::fs::remove_file(site.sandbox.path("audit.log")).unwrap();
    std::fs::create_dir(site.sandbox.path("audit.log")).unwrap();
    site.visitor();
    assert!(site.service.wait_for_log("cannot write to audit_file").contains(r#"{"event":"created""#));
    site.sandbox.run(&["check"]).failure(&["audit_file", "cannot write"]);
}

#[test]
fn without_a_file_the_lines_go_to_the_log() {
    let name = "a\\\"\u{85}\n";
    let mut site = Site::with(r#""::Audit""#, &format!("{USERS}users.{}.password = 'mypass'", json!(name)));
    site.logged_in(name);
    let log = site.service.wait_for_log(r#""event":"login""#);
    let line = log[log.find(r#"{"event":"login""#).unwrap()..].lines().next().unwrap();
    assert_eq!(serde_json::from_str::<Value>(line).unwrap()["user"], name);
}
