//! The service within the test, on a clock that it moves and a store that it can watch.

use std::ops::Deref;

use serde_json::{Value, json};
use starch_tests::{Client, Clock, Sandbox};
use tokio::runtime::Runtime;

use crate::app::Spy;

const CONFIG: &str = r#"
store.class = "Spy"
service = { listen = "127.0.0.1:0", validate_res = true }
"#;

const LOGIN: &str = r#"
plugins = ["::CookieArgs", "::Authentication", "Test::Counter"]
realms.default = { password_type = "clear", users.ann.password = "pw", users.bob.password = "pw" }
"#;

pub struct Served {
    client: Client,
    pub store: Spy,
    pub clock: Clock,
    _runtime: Runtime,
}

impl Served {
    pub fn new(options: &str) -> Self {
        Self::on(Spy::default(), &format!("{options}\n{LOGIN}"))
    }

    /// With only the plugins that `options` lists.
    pub fn on(store: Spy, options: &str) -> Self {
        let sandbox = Sandbox::new(&format!("{options}\n{CONFIG}")).with_fixtures(&["Test::Counter"]);
        let clock = Clock::default();
        let runtime = Runtime::new().unwrap();
        let builder = sandbox.builder().store("Spy", store.clone()).clock(clock.reader());
        let server = runtime.block_on(builder.server()).unwrap();
        let client = Client::new(&server.address());
        runtime.spawn(server.run_until(std::future::pending()));
        Self { client, store, clock, _runtime: runtime }
    }

    /// The response of `/begin` with `meta`, for the visitor whose cookie has `id`.
    pub fn with_meta(&self, id: &str) -> Value {
        self.post("/begin", json!({"headers": ["Cookie", format!("session={id}")], "meta": true})).json()
    }

    pub fn data(&self, id: &str) -> Value {
        self.begin(id)["data"].take()
    }

    pub fn log_in(&self, id: &str, username: &str) -> Value {
        self.call(id, "auth.login", json!({"username": username, "password": "pw"}))
    }

    /// The TTL that the store was last given for `id`.
    pub fn ttl(&self, id: &str) -> u64 {
        self.store.ledger().records[&format!("starch-state:{id}")].1.as_secs()
    }

    /// Drops a record, as its expiry would.
    pub fn expire(&self, id: &str) {
        self.store.ledger().records.remove(&format!("starch-state:{id}")).unwrap();
    }
}

impl Deref for Served {
    type Target = Client;

    fn deref(&self) -> &Client {
        &self.client
    }
}

pub fn id_of(reply: &Value) -> String {
    reply["id"].as_str().unwrap().to_owned()
}

/// The `Max-Age` of the cookie that a reply must set.
#[track_caller]
pub fn max_age(reply: &Value) -> Option<u64> {
    let cookie = reply["headers"][1].as_str().expect("a cookie");
    cookie.split("; ").find_map(|part| part.strip_prefix("Max-Age=")?.parse().ok())
}

/// Runs `work` on `count` threads that start together.
pub fn at_once<T: Send>(count: usize, work: impl Fn() -> T + Sync) -> Vec<T> {
    let start = std::sync::Barrier::new(count);
    std::thread::scope(|scope| {
        let threads: Vec<_> = (0..count).map(|_| scope.spawn(|| (start.wait(), work()).1)).collect();
        threads.into_iter().map(|thread| thread.join().unwrap()).collect()
    })
}
