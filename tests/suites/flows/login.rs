//! Login, logout and roles, through `POST /call`.

use serde_json::{Value, json};
use starch_tests::Sandbox;

use crate::site::{Site, USERS};

#[test]
fn login_changes_the_id_and_keeps_the_data_and_the_old_id_opens_nothing() {
    let site = Site::start();
    let mut visitor = site.visitor();
    visitor.call("flash.set", json!({"key": "k", "value": 1}));
    let old = visitor.clone();

    let reply = visitor.attempt("auth.login", json!({"username": "ann", "password": "mypass"})).json();
    let ann = json!({"username": "ann", "realm": "default", "roles": ["admin", "staff"], "name": "Ann"});
    visitor.id = reply["id"].as_str().unwrap().into();
    assert_eq!(reply["result"], ann);
    assert_ne!(visitor.id, old.id);
    assert!(reply["headers"][1].as_str().unwrap().starts_with(&format!("session={};", visitor.id)));
    assert_eq!(site.service.begin(&visitor.id)["data"], json!({"cart": [1]}));
    assert_eq!((visitor.ask("auth.user"), visitor.ask("flash.take")), (ann, json!({"k": 1})));

    assert!(!old.is_live());
    assert_eq!(old.attempt("auth.user", json!({})).status, 410);
    assert!(!format!("{:?}", site.records()).contains("mypass"));
}

#[test]
fn a_login_keeps_the_same_users_data_and_drops_another_users() {
    let site = Site::start();
    let mut visitor = site.logged_in("ann");
    visitor.login("ann", "mypass");
    visitor.login("bob", "wrong");
    assert_eq!(site.service.begin(&visitor.id)["data"], json!({"cart": [1]}));

    visitor.login("bob", "mypass");
    assert_eq!(site.service.begin(&visitor.id)["data"], json!({}));
    assert_eq!(visitor.ask("auth.user")["username"], "bob");
}

#[test]
fn a_wrong_password_an_unknown_user_and_an_inactive_user_get_the_same_null() {
    let site = Site::start();
    let visitor = site.logged_in("bob");
    let before = site.records();
    let tries = [("ann", "wrong"), ("nobody", "mypass"), ("old", "mypass"), ("ann", ""), ("ann\0", "mypass")];
    let tries = tries.map(|(username, password)| json!({"username": username, "password": password}));
    let replies: Vec<_> =
        tries.into_iter().chain([json!({})]).map(|args| visitor.attempt("auth.login", args)).collect();
    assert_eq!(replies[0].json()["result"], Value::Null);
    assert!(replies.iter().all(|reply| reply.text == replies[0].text), "{replies:?}");
    assert_eq!(site.records(), before);
}

#[test]
fn a_token_from_before_a_login_is_good_only_if_the_login_failed() {
    let site = Site::start();
    let mut visitor = site.visitor();
    let [first, second] = [(); 2].map(|()| json!({"token": visitor.ask("token.create")}));
    visitor.login("ann", "wrong");
    assert_eq!(visitor.call("token.validate", first), true);
    visitor.login("ann", "mypass");
    assert_eq!(visitor.call("token.validate", second), false);
}

#[test]
fn logout_clears_the_state_and_changes_its_id() {
    let site = Site::start();
    let mut visitor = site.logged_in("ann");
    let (token, old) = (visitor.ask("token.create"), visitor.clone());
    visitor.ask("auth.logout");
    assert!(visitor.is_live() && !old.is_live());
    assert_eq!(site.service.begin(&visitor.id)["data"], json!({}));
    assert_eq!(visitor.ask("auth.user"), Value::Null);
    assert_eq!(visitor.call("token.validate", json!({"token": token})), false);
}

#[test]
fn has_roles_wants_all_of_them() {
    let site = Site::start();
    let mut visitors = [site.logged_in("ann"), site.logged_in("bob"), site.visitor()];
    for (roles, expected) in [
        (json!([]), [true, true, false]),
        (json!(["staff"]), [true, true, false]),
        (json!(["staff", "admin"]), [true, false, false]),
        (json!(["Admin"]), [false, false, false]),
    ] {
        assert_eq!(visitors.each_mut().map(|one| one.call("auth.has_roles", json!({"roles": roles}))), expected);
    }
    let mistyped = visitors[1].attempt("auth.has_roles", json!({"role": "admin"}));
    mistyped.assert_error(400, &["roles"]);
    assert!(!mistyped.text.contains("column"), "{}", mistyped.text);
}

#[test]
fn a_finish_can_neither_forge_nor_erase_a_login() {
    let site = Site::start();
    let (mut ann, mut stranger) = (site.logged_in("ann"), site.visitor());
    let record = site.record(&ann);
    assert_eq!(record["__STARCH_LOGIN__"]["username"], "ann");
    for form in ["data", "set"] {
        site.service.finish(json!({"id": stranger.id, form: record}));
        assert_eq!(stranger.ask("auth.user"), Value::Null);
    }
    site.service.finish(json!({"id": ann.id, "data": {}}));
    site.service.finish(json!({"id": ann.id, "unset": ["__STARCH_LOGIN__", "__STARCH_PER_USER__"]}));
    assert_eq!(ann.ask("auth.user")["username"], "ann");
}

#[test]
fn no_log_or_error_holds_a_password() {
    let mut site = Site::with(r#""::Trace""#, USERS);
    let mut visitor = site.logged_in("ann");
    visitor.login("ann", "wrong-secret");
    let long = visitor.attempt("auth.login", json!({"username": "ann", "password": "long-secret".repeat(100)}));
    long.assert_error(413, &["1024 bytes"]);
    let number = visitor.attempt("auth.login", json!({"username": "ann", "password": 8_675_309_123_u64}));
    number.assert_error(400, &["as a string"]);
    let bare = visitor.attempt("auth.login", json!("bare-secret"));
    let check = site.sandbox.run(&["check"]).success();

    site.service.finish(json!({"id": visitor.id, "delete": true}));
    let all = [site.service.wait_for_log("starch.state.delete"), long.text, number.text, bare.text, check].concat();
    assert!(all.contains("starch.state.call"));
    for secret in ["mypass", "-secret", "8675309123"] {
        assert!(!all.contains(secret), "{secret} is in:\n{all}");
    }
}

#[test]
fn realms_keep_users_of_one_name_apart() {
    let other = "[realms.staff]\npassword_type = 'clear'\nusers.ann = { password = 'other' }";
    let site = Site::with("", &format!("{USERS}\n{other}"));
    let (mut customer, mut employee) = (site.logged_in("ann"), site.visitor());
    let login = |password, realm| json!({"username": "ann", "password": password, "realm": realm});
    assert_eq!(employee.call("auth.login", login("mypass", "staff")), Value::Null);
    assert_eq!(employee.call("auth.login", login("other", "staff"))["realm"], "staff");
    employee.attempt("auth.login", login("other", "stuff")).assert_error(400, &["no such realm", "staff"]);
    customer.ask("user.revoke_all");
    assert!(employee.is_live());
}

#[test]
fn a_wrong_realm_is_a_config_error_that_names_the_option() {
    for (realms, words) in [
        ("realms.default = {}", ["realms.default", "either users or database"]),
        ("realms.main.users = {}", ["default_realm", "main"]),
        ("realms.default.users.ann.password = 'mypass'", ["users.ann.password", "starch password"]),
        ("realms.default = { users = {}, password_hash_type = 'CRC' }", ["password_hash_type", "SHA-256"]),
        ("realms.default = { users = {}, upgrade_hashes = true }", ["upgrade_hashes", "database"]),
        ("realms.default.database = { class = '::SQLite', path = 'u.db' }", ["realms.default.database", "users"]),
    ] {
        let sandbox = Sandbox::new(&format!("plugins = ['::Authentication']\nstore.class = '::Memory'\n{realms}"));
        let error = sandbox.run(&["check"]).failure(&words);
        assert!(!error.contains("mypass"), "{error}");
    }
}
