//! A plugin that supplies a realm's users, or its check of passwords.

use std::sync::Mutex;

use serde_json::{Value, json};
use starch::{Error, Manager};
use starch_flows::{Flows, Users};
use starch_plugin_api::{self as api, Args, Caller, Configure, Json, StatelessMethods};
use starch_tests::Sandbox;

use crate::site::SSHA;

/// Like LDAP, it takes names in any letter case, and accepts an empty password.
#[derive(Configure)]
struct Directory {}

static PASSWORD: Mutex<Option<String>> = Mutex::new(None);

impl StatelessMethods for Directory {
    const METHODS: &'static [(&'static str, &'static str)] =
        &[("dir.user", "A user."), ("dir.check", "Checks a password."), ("dir.set", "Sets a password.")];

    async fn call(&self, method: &str, args: Args<'_>, _: &mut Caller<'_>) -> api::Result<Json> {
        let args: Value = args.parse()?;
        let mut password = PASSWORD.lock().unwrap();
        let user = json!({"username": "ann", "id": 7, "password": SSHA, "roles": ["staff"], "fields": {"name": "Ann"}});
        Json::of(match (method, &*args["username"].as_str().unwrap().to_lowercase()) {
            ("dir.user", "ann") => user,
            ("dir.user", "old") => json!({"active": false}),
            ("dir.user", "odd") => json!({"roles": "a secret"}),
            ("dir.user", _) => Value::Null,
            ("dir.check", _) => {
                json!(args["password"] == "" || args["password"] == password.as_deref().unwrap_or("bind"))
            }
            _ => json!(password.replace(args["password"].as_str().unwrap().to_owned()).is_some()),
        })
    }
}

api::export_plugin!("Test::Directory", stateless: Directory);

async fn manager(realm: &str) -> Manager {
    let plugins = "plugins = ['::Authentication', '::PerUser', 'Test::Directory']\nstore.class = '::Memory'";
    let sandbox = Sandbox::new(&format!("{plugins}\n[realms.default]\n{realm}"));
    sandbox.builder().link(&STARCH_ENTRY).build().await.unwrap()
}

#[tokio::test]
async fn a_plugin_supplies_the_users_and_the_realm_checks_their_hashes() {
    let mut state = manager("users_method = 'dir.user'").await.state().unwrap();
    assert_eq!(state.auth().login("ann", "bind").await, Ok(None));
    let user = state.auth().login("ANN", "mypass").await.unwrap();
    assert_eq!(json!(user), json!({"username": "ann", "realm": "default", "roles": ["staff"], "name": "Ann"}));
    assert_eq!(state.auth().user().await, Ok(user));
    assert_eq!(Users::of(state.manager()).sessions("Ann").await.unwrap().len(), 1);

    let error = state.auth().login("odd", "x").await.unwrap_err().to_string();
    assert!(error.contains("dir.user must return") && !error.contains("a secret"), "{error}");
}

#[tokio::test]
async fn a_plugin_checks_and_stores_passwords_and_the_realm_still_says_who_may_log_in() {
    for users in ["users = { ann = {}, old.active = false }", "users_method = 'dir.user'"] {
        *PASSWORD.lock().unwrap() = None;
        let manager = manager(&format!("{users}\ncheck_method = 'dir.check'\nset_password_method = 'dir.set'")).await;
        let [mut state, mut other] = [(); 2].map(|()| manager.state().unwrap());
        for (name, password) in [("ann", ""), ("ann", "mypass"), ("old", "bind"), ("nobody", "bind")] {
            assert_eq!(state.auth().login(name, password).await, Ok(None), "{name} {password}");
        }
        for state in [&mut state, &mut other] {
            state.auth().login("ann", "bind").await.unwrap().unwrap();
        }
        assert_eq!(state.auth().set_password("bind", "new").await, Ok(true));
        assert_eq!(other.auth().user().await, Err(Error::Gone));
        assert!(state.auth().login("ann", "new").await.unwrap().is_some());
    }
}
