//! `starch serve`, and the requests that the benchmark sends it.

use std::ops::Range;
use std::process::Command;

use anyhow::{Result, ensure};
use serde_json::{Value, json};
use starch_bench_workload::{CART_ITEMS, Visitor, hex_of};

use crate::apps::config;
use crate::load::{COUNTER, Script};
use crate::plan::{Plan, product};
use crate::server::{Server, free_port, seed};

const SAVED: &str = concat!(r#""Set-Cookie","session="#, "\n", r#""outcome":"saved""#);

/// Starts it on `store`. It reaps every second, for the measure that waits for that.
pub fn start(plan: &Plan, store: &str) -> Result<Server> {
    let (file, port) = (plan.file("starch.toml"), free_port()?);
    std::fs::write(&file, format!("{}[service]\nlisten = \"127.0.0.1:{port}\"\nreap_interval = 1\n", config(store)))?;
    Server::start(plan, Command::new(product()?.join("starch")).arg("serve").arg("--config").arg(file), port)
}

/// Fails if it fell back on the plugins that are linked into it.
pub fn check_libraries(service: &Server) -> Result<()> {
    let maps = service.proc("maps")?;
    let is_loaded = maps.contains("/libstarch_store_") && maps.contains("/libstarch_plugin_cookie_args.so");
    ensure!(is_loaded, "the service did not load its store and plugin from libraries");
    Ok(())
}

/// Starts it, and stores the plan's sessions.
pub fn seeded(plan: &Plan, store: &str) -> Result<Server> {
    let service = start(plan, store)?;
    check_libraries(&service)?;
    seed(plan.sessions, |user| service.post("/finish", &format!("{{{}}}", id_and_data(user))))?;
    let last = plan.sessions - 1;
    let begun: Value = serde_json::from_str(&service.post("/begin", &begin_body(last))?)?;
    ensure!(begun == json!({"id": hex_of(last), "data": Visitor::new(last, CART_ITEMS)}), "/begin answered {begun}");
    Ok(service)
}

fn id_and_data(user: u32) -> String {
    format!(r#""id":"{}","data":{}"#, hex_of(user), json!(Visitor::new(user, CART_ITEMS)))
}

pub fn begin_body(user: u32) -> String {
    format!(r#"{{"headers":["Cookie","session={}"]}}"#, hex_of(user))
}

pub fn begin(plan: &Plan, users: Range<u32>) -> Result<Script> {
    Script::post(plan, "/begin", users.map(begin_body), r#""user_id":"#)
}

/// Changes the counter, and sends nothing else.
pub fn finish(plan: &Plan, users: Range<u32>) -> Result<Script> {
    let body = |user| format!(r#"{{"id":"{}","set":{{"counter":{COUNTER}}}}}"#, hex_of(user));
    Script::post(plan, "/finish", users.map(body), SAVED)
}

/// Changes the counter, and sends all eight keys, as a Perl client does.
pub fn finish_whole(plan: &Plan, users: Range<u32>) -> Result<Script> {
    let body =
        |user| format!("{{{}}}", id_and_data(user)).replace(r#""counter":0"#, &format!(r#""counter":{COUNTER}"#));
    Script::post(plan, "/finish", users.map(body), r#""Set-Cookie","session="#)
}

/// Creates a new state with each request, which expires after `seconds`.
pub fn short_lived(plan: &Plan, seconds: u32) -> Result<Script> {
    let data = json!(Visitor::new(0, CART_ITEMS));
    let body = format!(r#"{{"id":"{}{COUNTER}","data":{data},"expires":{seconds}}}"#, "f".repeat(30));
    Script::post(plan, "/finish", [body].into_iter(), SAVED)
}

/// The sum of a metric over its labels.
pub fn metric(service: &Server, name: &str) -> Result<f64> {
    let page = service.get("/metrics", None)?.into_body();
    let samples = page.lines().filter(|line| line.split(['{', ' ']).next() == Some(name));
    let figures: Vec<f64> = samples.filter_map(|line| line.rsplit(' ').next()?.parse().ok()).collect();
    ensure!(!figures.is_empty(), "/metrics lacks {name}");
    Ok(figures.iter().sum())
}

pub fn store_calls(service: &Server) -> Result<f64> {
    metric(service, "starch_store_duration_seconds_count")
}
