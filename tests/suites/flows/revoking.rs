//! Listing and ending sessions by user, handle and tag, under either kind of login.

use serde_json::{Value, json};
use starch_flows::{Flows, Users};
use starch_tests::Clock;

use crate::site::{Site, USERS, Visitor, in_memory};
use crate::user_key::{log_in, site};

#[test]
fn an_operator_lists_and_ends_sessions_of_either_kind_and_sees_no_id() {
    let site = site();
    for realm in [Value::Null, json!("default")] {
        let enter = |name| if realm.is_null() { log_in(&site, name) } else { site.logged_in(name) };
        let [mut kept, mut one, mut other, rest, mut bob] = ["ann", "ann", "ann", "ann", "bob"].map(enter);
        kept.call("user.label", json!({"label": "laptop"}));
        let sessions = site.call("users.sessions", json!({"user": "ann", "realm": realm}));
        assert_eq!((sessions.as_array().unwrap().len(), &sessions[0]["label"]), (4, &json!("laptop")));
        assert!(sessions[0]["handle"] == kept.handle() && !sessions.to_string().contains(&kept.id));

        let revoke =
            |key: &str, handle: Value| site.call("users.revoke", json!({"user": "ann", "realm": realm, key: handle}));
        assert_eq!(revoke("handle", one.handle()), json!({"count": 1}));
        assert_eq!(kept.call("user.revoke", json!({"handle": other.handle()})), json!({"count": 1}));
        assert_eq!(kept.call("user.revoke", json!({"handle": bob.handle()})), json!({"count": 0}));
        assert_eq!([&one, &other, &rest].map(Visitor::is_live), [false, false, true]);
        assert_eq!(revoke("except", kept.handle()), json!({"count": 1}));
        assert_eq!([&kept, &rest, &bob].map(Visitor::is_live), [true, false, true]);
    }
    assert_eq!(site.call("users.revoke", json!({"user": "nobody", "realm": "default"})), json!({"count": 0}));
    assert_eq!(site.call("users.sessions", json!({"user": "nobody", "realm": "default"})), json!([]));
}

#[test]
fn a_deactivated_user_is_nobody_and_can_still_be_revoked() {
    let site = Site::start();
    let mut bob = site.logged_in("bob");
    assert_eq!(bob.ask("user.current"), json!({"user": "bob", "roles": ["staff"]}));
    let later = site.serve_with(r#"roles = "staff""#, "active = false");
    assert_eq!(bob.at(&later).ask("user.current"), Value::Null);
    later.post("/call", json!({"method": "users.revoke", "args": {"user": "bob"}})).json();
    assert!(!bob.is_live());
}

#[test]
fn arguments_that_would_be_misread_are_refused() {
    let site = site();
    let ann = log_in(&site, "ann");
    for method in ["user.sessions", "user.revoke_all", "user.get", "user.current", "user.revoke"] {
        for (visitor, name) in [(&ann, "username"), (&ann, "user"), (&site.visitor(), "user")] {
            visitor.attempt(method, json!({name: "bob"})).assert_error(400, &["users.sessions", name]);
        }
    }
    for method in ["user.current", "user.revoke", "user.tag", "user.label", "auth.proof_age", "auth.login_verified"] {
        ann.attempt(method, json!({"other": 1})).assert_error(400, &["other"]);
    }
    for (method, args, word) in [
        ("users.revoke", json!({}), "give user"),
        ("users.revoke", json!({"user": null}), "give user"),
        ("users.revoke", json!({"user": ""}), "not empty"),
        ("users.revoke", json!({"username": "ann"}), "username"),
        ("users.revoke", json!({"user": "ann", "handle": null}), "null"),
        ("users.revoke", json!({"user": "ann", "except": 1}), "handle"),
        ("users.revoke", json!({"user": "ann", "handle": "a", "except": "b"}), "not both"),
        ("users.revoke", json!({"user": "ann", "tag": "t"}), "tag"),
        ("users.revoke", json!({"user": "ann", "realm": "other"}), "no such realm"),
        ("users.sessions", json!({"tag": "t"}), "give user"),
        ("users.forget", json!({"user": "ann", "except": "a"}), "no except"),
    ] {
        site.attempt(method, args).assert_error(400, &[word]);
    }
    assert!(ann.is_live());
}

#[test]
fn a_tag_ends_its_sessions_of_any_user_and_losing_its_record_does_too() {
    let site = site();
    let mut tagged = [log_in(&site, 1), log_in(&site, 2), site.logged_in("ann"), site.logged_in("ann")];
    for visitor in &mut tagged {
        visitor.call("user.tag", json!({"tag": "sid é/1"}));
    }
    let [keyed, mut switched, mut again, mut next_user] = tagged;
    switched.finish(json!({"set": {"passport": {"user": 3}}}));
    again.login("ann", "mypass");
    next_user.login("bob", "mypass");
    let mut untagged = log_in(&site, 1);
    assert_eq!(site.call("users.revoke", json!({"tag": "sid é/1"})), json!({"count": 2}));
    assert_eq!([&keyed, &again, &switched, &next_user].map(Visitor::is_live), [false, false, true, true]);
    assert_eq!(untagged.ask("user.sessions").as_array().unwrap().len(), 1);

    for tag in 0..8 {
        untagged.call("user.tag", json!({"tag": tag}));
    }
    untagged.attempt("user.tag", json!({"tag": 8})).assert_error(413, &["8 tags"]);
    site.visitor().attempt("user.tag", json!({"tag": 8})).assert_error(403, &["nobody is logged in"]);
    assert!(untagged.is_live());
    site.database().execute("DELETE FROM starch_states WHERE key LIKE '%tag~%'", []).unwrap();
    assert!(!untagged.is_live());
}

#[tokio::test]
async fn a_tags_record_lasts_as_long_as_a_session_that_is_renewed() {
    let clock = Clock::default();
    let sandbox = in_memory("user_key = 'uid'\nexpires = '10d'\nuser_data_expires = 1");
    let manager = sandbox.builder().clock(clock.reader()).build().await.unwrap();
    let mut state = manager.state().unwrap();
    state.insert("uid", 42).await.unwrap();
    state.per_user().tag("sid").await.unwrap();
    for round in 0..10 {
        clock.advance(9 * 86_400);
        state.update(|data| data.insert("round", round)).await.unwrap();
    }
    assert_eq!(Users::of(&manager).revoke_tag("sid").await, Ok(1));
    assert_eq!(state.per_user().current().await, Err(starch::Error::Gone));
}

#[test]
fn a_record_that_cannot_be_decrypted_is_an_error_that_loses_nothing() {
    let [old, new] = ["a", "b"].map(|letter| format!("'{}'", letter.repeat(32)));
    let site = Site::with(r#""::Encrypt""#, &format!("encryption_keys = [{old}]\nuser_key = 'uid'\n{USERS}"));
    let rotated = site.serve_with(&old, &format!("{new}, {old}"));
    let mut keyed = site.visitor();
    keyed.finish(json!({"set": {"uid": "ann"}}));
    for (visitor, realm) in [(keyed, Value::Null), (site.logged_in("ann"), json!("default"))] {
        visitor.at(&rotated).call("user.set", json!({"key": "theme", "value": "dark"}));
        let user = json!({"user": "ann", "realm": realm});
        let newcomer = site.visitor();
        let log_in = || match realm.is_null() {
            true => site.service.post("/finish", json!({"id": newcomer.id, "set": {"uid": "ann"}})),
            false => newcomer.attempt("auth.login", json!({"username": "ann", "password": "mypass"})),
        };
        let before = site.records();
        for answer in [log_in(), visitor.attempt("user.get", json!({})), site.attempt("users.revoke", user.clone())] {
            answer.assert_error(503, &[]);
        }
        assert_eq!(site.records(), before);
        assert_eq!(visitor.at(&rotated).ask("user.get"), json!({"theme": "dark"}));

        site.call("users.forget", user);
        assert!(log_in().status == 200 && !visitor.is_live());
    }
    assert!(site.service.process.output().contains("check this process's encryption_keys"));
}
