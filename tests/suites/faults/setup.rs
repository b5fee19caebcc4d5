//! Configs, and the knobs of the random tests.

use std::process::Command;

use starch_tests::{Client, Sandbox, Service};

pub const MEMORY: &str = r#"{ class = "::Memory" }"#;
pub const SQLITE: &str = r#"{ class = "::SQLite", path = "data/states.db" }"#;
pub const FILES: &str = r#"{ class = "::File", path = "data" }"#;
/// Fails while the sandbox has a file called `down`.
pub const FLAKY: &str = r#"{ class = "Test::Flaky", down_file = "down" }"#;

/// A config with cookies and `counter.add`. `rest` is further TOML.
pub fn sandbox(store: &str, rest: &str) -> Sandbox {
    with_plugins(&[], store, rest)
}

pub fn with_plugins(plugins: &[&str], store: &str, rest: &str) -> Sandbox {
    let plugins = [&["::CookieArgs", "Test::Counter"], plugins].concat();
    let fixtures = ["Test::Counter", "Test::Doorman", "Test::Flaky", "Test::Panics"];
    Sandbox::new(&format!("plugins = {plugins:?}\nstore = {store}\n{rest}")).with_fixtures(&fixtures)
}

/// The SQLite store's file, opened beside the service.
pub fn database(sandbox: &Sandbox) -> rusqlite::Connection {
    let connection = rusqlite::Connection::open(sandbox.path("data/states.db")).unwrap();
    connection.busy_timeout(std::time::Duration::from_secs(60)).unwrap();
    connection
}

/// Keeps the SQLite store from writing until it is dropped.
pub fn lock_database(sandbox: &Sandbox) -> rusqlite::Connection {
    let connection = database(sandbox);
    connection.execute_batch("BEGIN IMMEDIATE").unwrap();
    connection
}

/// Lowers or raises a soft limit of the running service, such as `nofile`.
pub fn set_limit(service: &Service, resource: &str, limit: &str) {
    let arguments = [format!("--pid={}", service.process.id()), format!("--{resource}={limit}:")];
    assert!(Command::new("prlimit").args(arguments).status().unwrap().success());
}

/// The sample of `/metrics` whose name and labels are `series`.
pub fn metric(client: &Client, series: &str) -> Option<f64> {
    client.get("/metrics").text.lines().find_map(|line| line.strip_prefix(series)?.strip_prefix(' ')?.parse().ok())
}

fn knob(name: &str) -> u64 {
    std::env::var(name).map_or(1, |value| value.parse().unwrap_or_else(|_| panic!("{name} must be a whole number")))
}

/// How many times longer than usual the random tests run.
pub fn scale() -> usize {
    knob("STARCH_TEST_SCALE").max(1) as usize
}

pub fn seed() -> u64 {
    knob("STARCH_TEST_SEED")
}
