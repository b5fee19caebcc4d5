//! `auth.set_password` and `end_on_password_change`.

use std::path::Path;
use std::time::Duration;

use serde_json::{Value, json};
use starch::cycle::RequestParts;
use starch_flows::{Flows, Users};
use starch_tests::{Clock, Sandbox};

use crate::site::{SHA1, SSHA, Site, USERS, Visitor, in_memory};

pub const REALM: &str = "[realms.default]\ndatabase = { class = '::SQLite', path = 'users.db' }\nrole_table = ''";

pub fn create_users(path: &Path) -> rusqlite::Connection {
    let database = rusqlite::Connection::open(path).unwrap();
    let create = format!(
        "CREATE TABLE users (id INTEGER PRIMARY KEY, username TEXT, password TEXT, active INTEGER);
         INSERT INTO users VALUES (1, 'ann', '{SSHA}', 1), (2, 'bob', '{SSHA}', 1)"
    );
    database.execute_batch(&create).unwrap();
    database
}

/// A site, and the database of its users.
fn site(options: &str) -> (Site, rusqlite::Connection, Sandbox) {
    let folder = Sandbox::empty();
    let database = create_users(&folder.path("users.db"));
    let realm = REALM.replace("users.db", folder.path("users.db").to_str().unwrap());
    (Site::with("", &format!("{options}\n{realm}")), database, folder)
}

fn change(visitor: &mut Visitor, current: &str, password: &str) -> Value {
    visitor.call("auth.set_password", json!({"current": current, "password": password}))
}

#[test]
fn a_change_of_password_ends_the_other_sessions_and_copies_of_this_one() {
    let (site, ..) = &site("");
    let (mut ann, other, bob) = (site.logged_in("ann"), site.logged_in("ann"), site.logged_in("bob"));
    let copy = ann.clone();
    assert_eq!(change(&mut ann, "wrong", "new"), false);
    for (args, status, word) in [
        (json!({"current": "mypass", "password": ""}), 400, "empty"),
        (json!({"current": "mypass", "password": "x".repeat(1025)}), 413, "1024"),
        (json!({"username": "bob", "password": "new"}), 400, "current and password"),
    ] {
        ann.attempt("auth.set_password", args).assert_error(status, &[word]);
    }
    site.visitor()
        .attempt("auth.set_password", json!({"current": "", "password": "new"}))
        .assert_error(403, &["nobody"]);
    assert!(other.is_live() && copy.is_live());

    assert_eq!(change(&mut ann, "mypass", "new"), true);
    assert_eq!([&ann, &copy, &other, &bob].map(Visitor::is_live), [true, false, false, true]);
    assert_eq!(site.service.begin(&ann.id)["data"], json!({"cart": [1]}));
    assert_eq!(site.visitor().login("ann", "new")["username"], "ann");

    site.attempt("auth.set_password", json!({"username": "cat", "password": "x"})).assert_error(400, &["no such user"]);
    assert_eq!(site.call("auth.set_password", json!({"username": "ann", "password": "reset"})), true);
    assert!(!ann.is_live() && bob.is_live());
    assert_eq!(site.visitor().login("ann", "reset")["username"], "ann");
}

#[test]
fn a_change_that_could_not_be_made_whole_is_refused() {
    let (site, ..) = &site("");
    let reset = json!({"method": "auth.set_password", "args": {"username": "ann", "password": "new"}});
    site.serve_with(r#""::PerUser","#, "")
        .post("/call", &reset)
        .assert_error(400, &["::PerUser", "end_on_password_change"]);
    site.logged_in("ann");
    Site::start().service.post("/call", &reset).assert_error(400, &["cannot store a password"]);
}

struct Cookie(String);

impl RequestParts for Cookie {
    fn header(&self, name: &str, index: usize) -> Option<&[u8]> {
        (name == "cookie" && index == 0).then_some(self.0.as_bytes())
    }

    fn uri(&self) -> &str {
        "/"
    }
}

#[tokio::test]
async fn a_change_that_runs_again_after_a_conflict_still_succeeds_and_needs_no_list() {
    let plugins = "plugins = ['::CookieArgs', '::Authentication']\nstore.class = '::Memory'";
    let sandbox = Sandbox::new(&format!("{plugins}\n{REALM}\nend_on_password_change = true"));
    create_users(&sandbox.path("users.db"));
    let manager = sandbox.manager().await;
    let [mut rival, mut other] = [(); 2].map(|()| manager.state().unwrap());
    for state in [&mut rival, &mut other] {
        state.auth().login("ann", "mypass").await.unwrap().unwrap();
    }
    let mut visit = manager.visit(&Cookie(format!("session={}", rival.id().as_str()))).unwrap();
    let state = visit.state().await.unwrap();
    state.insert("mine", 1).await.unwrap();
    rival.add("theirs", 1).await.unwrap();
    assert_eq!(state.auth().set_password("wrong", "mypass").await, Ok(false));

    rival.add("theirs", 1).await.unwrap();
    assert_eq!(state.auth().set_password("mypass", "new").await, Ok(true));
    let mut state = manager.state_with_id(state.id()).await.unwrap();
    assert_eq!(state.get("theirs").await, Ok(Some(2)));
    assert_eq!(other.auth().user().await, Err(starch::Error::Gone));
    Users::of(&manager).set_password("ann", "reset").await.unwrap();
    assert_eq!(state.auth().user().await, Err(starch::Error::Gone));
}

#[test]
fn a_hash_that_changed_in_the_database_ends_the_sessions_for_good() {
    let (site, database, _folder) = site("end_on_password_change = true");
    let store = |hash: &str| database.execute("UPDATE users SET password = ?1 WHERE id = 1", [hash]).unwrap();
    let [first, second] = [(); 2].map(|()| bcrypt::hash("mypass", 4).unwrap());
    let bob = site.logged_in("bob");
    let without = site.serve_with("end_on_password_change = true", "");
    for (before, after) in [(SSHA, &*first), (&first, &second), (&second, "")] {
        store(before);
        let (ann, mut older) = (site.logged_in("ann"), site.visitor().at(&without));
        older.login("ann", "mypass");
        let mut older = older.at(&site.service);
        assert_eq!(older.ask("auth.user")["username"], "ann");

        store(after);
        assert_eq!([&ann, &older, &bob].map(Visitor::is_live), [false, false, true]);
        store(before);
        assert!(!ann.is_live() && site.call("users.sessions", json!({"user": "ann"})) == json!([]));
    }
}

#[test]
fn what_a_session_keeps_of_an_unsalted_password_depends_on_it_only_with_a_key() {
    let unsalted = ["{SHA}5yfRRkrhJDbomacm2lsvEdg4GyY=", "{MD5}oCnQ34TrVUnGQeBKnvOJ5Q=="];
    let stamps = |options: &str| {
        let (site, database, _folder) = site(&format!("end_on_password_change = true\n{options}"));
        let stamps = unsalted.map(|hash| {
            database.execute("UPDATE users SET password = ?1", [hash]).unwrap();
            site.record(&site.logged_in("ann"))["__STARCH_PASSWORD_STAMP__"].as_str().unwrap().to_owned()
        });
        (stamps, site.service.process.output().contains("set password_change_key"))
    };
    assert_eq!(stamps(""), (["", ""].map(String::from), true));
    let [(one, _), (other, warned)] =
        ["a", "b"].map(|key| stamps(&format!("password_change_key = '{}'", key.repeat(32))));
    assert!(one[0] != one[1] && one[0] != other[0] && !warned);

    in_memory("end_on_password_change = true").run(&["check"]).failure(&["no salt", "password_change_key"]);
    in_memory("password_change_key = 'short'").run(&["check"]).failure(&["32 characters"]);
    let hashed = format!("password_type = 'hashed'\nusers.ann.password = '{SHA1}'\nend_on_password_change = false");
    Site::with("", &format!("end_on_password_change = true\n[realms.default]\n{hashed}")).logged_in("ann");
}

#[test]
fn a_user_whom_the_app_verified_logs_in_without_a_password() {
    let site = Site::with("", USERS);
    let mut visitor = site.visitor();
    let before = visitor.clone();
    for nobody in ["old", "cat", ""] {
        assert_eq!(visitor.call("auth.login_verified", json!({"username": nobody})), Value::Null);
    }
    assert!(before.is_live());
    assert_eq!(
        visitor.call("auth.login_verified", json!({"username": "bob", "label": "key"}))["roles"],
        json!(["staff"])
    );
    assert!(!before.is_live() && visitor.ask("user.sessions")[0]["label"] == "key");
}

#[tokio::test]
async fn the_age_of_the_proof_starts_again_at_each_login_and_at_nothing_else() {
    let clock = Clock::default();
    let manager = in_memory("").builder().clock(clock.reader()).build().await.unwrap();
    let mut state = manager.state().unwrap();
    assert_eq!(state.auth().proof_age().await, Ok(None));
    state.auth().login("ann", "mypass").await.unwrap();
    clock.advance(600);
    state.auth().login("ann", "wrong").await.unwrap();
    state.reset_id().await.unwrap();
    state.insert("cart", 1).await.unwrap();
    assert_eq!(state.auth().proof_age().await, Ok(Some(Duration::from_secs(600))));
    state.auth().login_verified("ann").await.unwrap();
    assert_eq!((state.auth().proof_age().await, state.get("cart").await), (Ok(Some(Duration::ZERO)), Ok(Some(1))));
}
