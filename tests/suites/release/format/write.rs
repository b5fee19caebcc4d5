//! Has the real service fill a store with every kind of record. `receipt.json` keeps the ids and tokens that it gave.

use std::time::{SystemTime, UNIX_EPOCH};

use serde_json::{Value, json};
use starch_tests::{Client, Sandbox, Signal};

use super::VALUES;

const SQLITE: &str = r#"store = { class = "::SQLite", path = "states.db" }"#;

/// Each fixture's name, and its store.
pub const STORES: [(&str, &str); 3] = [
    ("sqlite", SQLITE),
    ("files", r#"store = { class = "::File", path = "states" }"#),
    ("encrypted-and-hashed", SQLITE),
];

fn config(name: &str) -> String {
    let (_, store) = STORES.iter().find(|(known, _)| *known == name).unwrap();
    let (transforms, keys) = match name {
        "encrypted-and-hashed" => {
            (r#", "::Encrypt", "::HashKeys""#, "encryption_keys = \"a key for fixtures, which is no secret\"\n")
        }
        _ => ("", ""),
    };
    format!(
        r#"plugins = [
    "::CookieArgs", "::Flash", "::StatusMessage", "::RequestToken", "::Continuation", "::Wizard",
    "::Authentication", "::PerUser"{transforms},
]
# The longest there is, since the service takes no other clock.
revoke_for = "100y"
{keys}{store}

[realms.default]
password_type = "clear"
users = {{ reader = {{ password = "mypass", roles = ["admin"] }} }}
"#
    )
}

pub fn store(name: &str) -> Sandbox {
    let sandbox = Sandbox::new(&config(name));
    let mut service = sandbox.serve();
    let started = SystemTime::now().duration_since(UNIX_EPOCH).unwrap().as_secs();

    service.post("/finish", format!(r#"{{"id":"values","data":{VALUES}}}"#)).json();
    service.finish(json!({"id": "lasting", "set": {"a": 1}, "expires": 0}));
    service.finish(json!({"id": "logged-out", "set": {"a": 1}}));
    service.finish(json!({"id": "logged-out", "delete": true}));
    let (flows, logins) = (flows(&service), logins(&service));

    let ended = SystemTime::now().duration_since(UNIX_EPOCH).unwrap().as_secs();
    let receipt = json!({"started": started, "ended": ended, "flows": flows, "logins": logins});
    sandbox.write("receipt.json", format!("{receipt:#}\n"));
    service.process.signal(Signal::Term);
    assert!(service.process.wait().success());
    sandbox
}

fn flows(service: &Client) -> Value {
    let call = |method, args| service.call("flows", method, args)["result"].take();
    call("flash.set", json!({"key": "notice", "value": "Saved"}));
    call("flash.set", json!({"key": "kept", "value": [1]}));
    call("flash.keep", json!({"keys": ["kept"]}));
    let status = call("status.set", json!({"status_msg": "Done", "error_msg": "Late"}));
    let token = call("token.create", json!({}));
    let saved = json!({"action": "/delete", "stash": {"book": 7}, "params": {"sure": "yes"}, "caller": "/books", "group": "ask"});
    let continuation = call("continuation.save", saved)["id"].take();
    let steps = json!(["/title", {"forward": "/check"}, {"detach": "/review", "force": true}, {"redirect": "/end", "last": true}]);
    let started = call("wizard.start", json!({"steps": steps, "stash": {"title": "Dune"}}));
    let wizard = call("wizard.goto_next", json!({"id": started}))["id"].take();
    json!({"status": status, "token": token, "continuation": continuation, "wizard": wizard})
}

fn logins(service: &Client) -> [String; 2] {
    let ids = ["laptop", "phone"].map(|label| {
        let login = json!({"username": "reader", "password": "mypass", "label": label});
        service.call(label, "auth.login", login)["id"].as_str().unwrap().to_owned()
    });
    service.call(&ids[0], "user.set", json!({"key": "theme", "value": "dark"}));
    ids
}
