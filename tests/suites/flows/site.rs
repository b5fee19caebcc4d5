//! A service with every flow, and its visitors.

use std::sync::Barrier;

use serde_json::{Value, json};
use starch_tests::{Answer, Client, Sandbox, Service};

pub const SSHA: &str = "{SSHA}esgz64CpHMo8pMfgIIszP13ft23z/zio04aCwNdm0wc6MDeloMUH4g==";
pub const SHA1: &str = "e727d1464ae12436e899a726da5b2f11d8381b26";

pub const USERS: &str = r#"
[realms.default]
password_type = "clear"
users.ann = { password = "mypass", roles = ["admin", "staff"], fields = { name = "Ann" } }
users.bob = { password = "mypass", roles = "staff" }
users.old = { password = "mypass", active = false }
"#;

const FLOWS: &str = r#""::CookieArgs", "::Flash", "::StatusMessage", "::RequestToken", "::Continuation", "::Wizard",
    "::Authentication", "::PerUser""#;

pub fn config(more_plugins: &str, store: &str, rest: &str) -> String {
    format!("plugins = [{FLOWS}, {more_plugins}]\nstore = {store}\n{rest}")
}

/// For a manager in this process.
pub fn in_memory(options: &str) -> Sandbox {
    Sandbox::new(&config("", r#"{ class = "::Memory" }"#, &format!("{options}\n{USERS}")))
}

pub struct Site {
    pub service: Service,
    pub sandbox: Sandbox,
}

impl Site {
    pub fn start() -> Self {
        Self::with("", USERS)
    }

    pub fn with(more_plugins: &str, rest: &str) -> Self {
        let store = r#"{ class = "::SQLite", path = "states.db", synchronous = "off", call_timeout = 60 }"#;
        let sandbox = Sandbox::new(&config(more_plugins, store, rest));
        Self { service: sandbox.serve(), sandbox }
    }

    pub fn visitor(&self) -> Visitor {
        Visitor { id: self.service.create(json!({"cart": [1]})), client: self.service.clone() }
    }

    pub fn logged_in(&self, username: &str) -> Visitor {
        let mut visitor = self.visitor();
        assert_eq!(visitor.login(username, "mypass")["username"], username);
        visitor
    }

    /// Calls a method that needs no session.
    #[track_caller]
    pub fn attempt(&self, method: &str, args: Value) -> Answer {
        self.service.post("/call", json!({"method": method, "args": args}))
    }

    #[track_caller]
    pub fn call(&self, method: &str, args: Value) -> Value {
        self.attempt(method, args).json()["result"].take()
    }

    /// Another process on the same store, with `to` in its config in place of `from`.
    pub fn serve_with(&self, from: &str, to: &str) -> Service {
        let config = std::fs::read_to_string(self.sandbox.path("starch.toml")).unwrap();
        assert!(config.contains(from), "{config}");
        self.sandbox.write("starch.toml", config.replace(from, to));
        let service = self.sandbox.serve();
        self.sandbox.write("starch.toml", config);
        service
    }

    pub fn database(&self) -> rusqlite::Connection {
        rusqlite::Connection::open(self.sandbox.path("states.db")).unwrap()
    }

    /// Every key and record in the store.
    pub fn records(&self) -> Vec<(String, String)> {
        let database = self.database();
        let mut all = database.prepare("SELECT key, data FROM starch_states ORDER BY key").unwrap();
        all.query_map([], |row| Ok((row.get(0)?, row.get(1)?))).unwrap().map(Result::unwrap).collect()
    }

    pub fn record(&self, visitor: &Visitor) -> Value {
        let (_, text) = self.records().into_iter().find(|(key, _)| key.ends_with(&visitor.id)).unwrap();
        serde_json::from_str(&text).unwrap()
    }
}

#[derive(Clone)]
pub struct Visitor {
    pub id: String,
    pub client: Client,
}

impl Visitor {
    /// The same session, through another process.
    pub fn at(&self, client: &Client) -> Self {
        Self { id: self.id.clone(), client: client.clone() }
    }

    #[track_caller]
    pub fn attempt(&self, method: &str, args: Value) -> Answer {
        self.client.post("/call", json!({"id": self.id, "method": method, "args": args}))
    }

    /// The method's result. The visitor follows a change of id.
    #[track_caller]
    pub fn call(&mut self, method: &str, args: Value) -> Value {
        let mut reply = self.attempt(method, args).json();
        self.id = reply["id"].as_str().unwrap().to_owned();
        reply["result"].take()
    }

    #[track_caller]
    pub fn ask(&mut self, method: &str) -> Value {
        self.call(method, json!({}))
    }

    #[track_caller]
    pub fn login(&mut self, username: &str, password: &str) -> Value {
        self.call("auth.login", json!({"username": username, "password": password}))
    }

    /// The outcome of a `/finish`. The visitor follows a change of id.
    #[track_caller]
    pub fn finish(&mut self, mut body: Value) -> Value {
        body["id"] = json!(self.id);
        let mut reply = self.client.finish(body);
        self.id = reply["id"].as_str().unwrap().to_owned();
        reply["outcome"].take()
    }

    /// Its handle in the list of its user's sessions.
    pub fn handle(&mut self) -> Value {
        let sessions = self.ask("user.sessions");
        sessions.as_array().unwrap().iter().find(|session| session["current"] == true).unwrap()["handle"].clone()
    }

    /// Whether its id still opens a state.
    pub fn is_live(&self) -> bool {
        self.client.begin(&self.id)["id"] == self.id
    }
}

/// Runs `work` on `count` threads that start together.
pub fn at_once<T: Send>(count: usize, work: impl Fn(usize) -> T + Sync) -> Vec<T> {
    let (start, work) = (&Barrier::new(count), &work);
    std::thread::scope(|scope| {
        let run = |index| {
            scope.spawn(move || {
                start.wait();
                work(index)
            })
        };
        (0..count).map(run).collect::<Vec<_>>().into_iter().map(|thread| thread.join().unwrap()).collect()
    })
}
