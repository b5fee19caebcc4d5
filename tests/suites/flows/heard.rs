//! The events of logins, logouts and revocations, as a plugin hears them.

use std::sync::Mutex;

use serde_json::{Value, json};
use starch_flows::{Flows, Users};
use starch_plugin_api::{self as api, Configure, Event, EventHook};
use starch_tests::Sandbox;

use crate::password_changes::{REALM, create_users};

static HEARD: Mutex<Vec<Value>> = Mutex::new(Vec::new());

#[derive(Configure)]
struct Listener {}

impl EventHook for Listener {
    async fn on_event(&self, event: &Event<'_>) -> api::Result<()> {
        let heard = match event.name() {
            "created" | "id_changed" => return Ok(()),
            "deleted" => json!(["deleted", starch_ledger::Login::user_of(event.state().unwrap())?]),
            name => json!([name, event.detail::<Value>()?]),
        };
        HEARD.lock().unwrap().push(heard);
        Ok(())
    }
}

api::export_plugin!("Test::Listener", events: Listener);

fn heard() -> Value {
    std::mem::take(&mut *HEARD.lock().unwrap()).into()
}

#[tokio::test]
async fn each_login_logout_and_revocation_is_announced_once() {
    let plugins = "plugins = ['::Authentication', '::PerUser', 'Test::Listener']";
    let config = format!("{plugins}\nstore = {{ class = '::SQLite', path = 'states.db' }}\n{REALM}");
    let sandbox = Sandbox::new(&config);
    create_users(&sandbox.path("users.db"));
    let earlier = sandbox.builder().link(&STARCH_ENTRY).build().await.unwrap();
    sandbox.write("starch.toml", format!("user_key = 'uid'\n{config}"));
    let manager = sandbox.builder().link(&STARCH_ENTRY).build().await.unwrap();

    let mut state = manager.state().unwrap();
    for user in [json!(7), json!("7"), json!(8), Value::Null, json!(9)] {
        state.insert("uid", user).await.unwrap();
        state.per_user().current().await.unwrap();
        state.save().await.unwrap();
    }
    let about = |event: &str, user: &str| json!([event, {"user": user}]);
    let changes = [("login", "7"), ("logout", "7"), ("login", "8"), ("logout", "8"), ("login", "9")];
    assert_eq!(heard(), json!(changes.map(|(event, user)| about(event, user))));

    let mut old = earlier.state().unwrap();
    old.update(|data| data.insert("uid", 5)).await.unwrap();
    manager.import("old:1", None, 60, |data| data.insert("uid", 6)).await.unwrap();
    for id in [state.id(), old.id()] {
        manager.state_with_id(id).await.unwrap().delete().await.unwrap();
    }
    Users::of(&manager).revoke("6").await.unwrap();
    Users::of(&manager).revoke_tag("sid").await.unwrap();
    let revoked = [json!({"user": "6", "count": 1}), json!({"tag": "sid", "count": 0})];
    assert_eq!(heard(), json!([["deleted", "9"], ["deleted", "5"], ["revoked", revoked[0]], ["revoked", revoked[1]]]));

    let mut state = manager.state().unwrap();
    for name in ["nobody", "ann"] {
        state.auth().login(name, "wrong").await.unwrap();
    }
    state.insert("cart", 1).await.unwrap();
    state.auth().login("ann", "mypass").await.unwrap();
    state.update(|data| data.insert("uid", 1)).await.unwrap();
    state.auth().set_password("mypass", "new").await.unwrap();
    state.auth().logout().await.unwrap();
    state.auth().login_verified("ann").await.unwrap();
    state.clear().await.unwrap();
    let ann = json!({"user": "ann", "realm": "default"});
    let events = json!([
        ["login_failed", {"user": "nobody", "realm": "default", "known": false}],
        ["login_failed", {"user": "ann", "realm": "default", "known": true}],
        ["login", ann],
        ["password_changed", ann],
        ["revoked", {"user": "ann", "realm": "default", "count": 0}],
        ["logout", ann],
        ["login", ann],
        ["logout", ann],
    ]);
    assert_eq!(heard(), events);
}
