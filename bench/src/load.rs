//! Puts a server under `wrk` for a burst. One wrong response fails it.

use std::fs;
use std::io::{BufRead, BufReader, Read};
use std::path::{Path, PathBuf};
use std::process::{ChildStdout, Command, Stdio};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};
use rustix::process::Signal;

use crate::plan::Plan;
use crate::series::{Series, rounded};
use crate::server::{Process, SEEDERS, Server};

/// In a request, this stands for a number that no earlier request had, so that each write is a change.
pub const COUNTER: &str = "##########";

/// After this, wrk stops by itself.
pub const LONGEST_BURST: Duration = Duration::from_secs(30);

/// The columns of [`cells`].
pub const COLUMNS: [&str; 3] = ["requests/s", "p99, ms", "CPU µs a request"];

/// Requests to send in turn, and what their responses must look like.
pub struct Script {
    file: PathBuf,
    /// A Lua pattern that starts with `^`, or else plain texts to be found in it, one a line.
    body: &'static str,
    header: &'static str,
}

impl Script {
    fn new(plan: &Plan, requests: impl Iterator<Item = String>, body: &'static str) -> Result<Self> {
        let mut requests: Vec<_> = requests.collect();
        fastrand::Rng::with_seed(1).shuffle(&mut requests);
        let file = plan.file("requests");
        fs::write(&file, requests.join("\x1e"))?;
        Ok(Self { file, body, header: "" })
    }

    pub fn get(plan: &Plan, path: &str, cookies: &[String], body: &'static str) -> Result<Self> {
        let request = |cookie| format!("GET {path} HTTP/1.1\r\nHost: localhost\r\nCookie: {cookie}\r\n\r\n");
        Self::new(plan, cookies.iter().map(request), body)
    }

    pub fn post(plan: &Plan, path: &str, sent: impl Iterator<Item = String>, body: &'static str) -> Result<Self> {
        let request = |sent: String| {
            format!("POST {path} HTTP/1.1\r\nHost: localhost\r\nContent-Length: {}\r\n\r\n{sent}", sent.len())
        };
        Self::new(plan, sent.map(request), body)
    }

    pub fn expecting_body(self, body: &'static str) -> Self {
        Self { body, ..self }
    }

    pub fn expecting_header(self, header: &'static str) -> Self {
        Self { header, ..self }
    }
}

/// One wrk, on one thread.
#[derive(Clone, Copy)]
pub struct Load<'a> {
    pub server: &'a Server,
    pub script: &'a Script,
    pub connections: usize,
}

#[derive(Default)]
pub struct Burst {
    pub requests: f64,
    pub rate: f64,
    /// In milliseconds, like `slowest`. Of several loads, it is the highest.
    pub p99: f64,
    pub slowest: f64,
    /// The servers' microseconds for a request.
    pub cpu: f64,
}

impl Load<'_> {
    pub fn run(self, plan: &Plan) -> Result<Burst> {
        run_together(plan, &[self], || Ok(()))
    }

    fn start(&self, script: &Path) -> Result<(Process, BufReader<ChildStdout>)> {
        // Ten digits, as many as `COUNTER` has. The step is prime, so each burst starts at another session.
        static FIRST_COUNTER: AtomicU64 = AtomicU64::new(1_000_000_000);
        let mut command = Command::new("wrk");
        let limit = LONGEST_BURST.as_secs().to_string();
        command.args(["-t1", "-c", &self.connections.to_string(), "-d", &limit, "--timeout", &limit, "-s"]).arg(script);
        command.args([&self.server.url("/"), "--"]).arg(&self.script.file).args([self.script.body, self.script.header]);
        command.arg(FIRST_COUNTER.fetch_add(10_000_019, Relaxed).to_string());
        let mut process = Process::start(command.stdout(Stdio::piped()))?;
        let mut output = BufReader::new(process.0.stdout.take().context("wrk has no output")?);
        let has_started = output.by_ref().lines().map_while(Result::ok).any(|line| line == "started");
        ensure!(has_started, "wrk got no response:\n{}", self.server.log());
        Ok((process, output))
    }
}

/// Runs `loads` at once, for the plan's burst and then until `hold` returns.
pub fn run_together(plan: &Plan, loads: &[Load<'_>], hold: impl FnOnce() -> Result<()>) -> Result<Burst> {
    let script = plan.file("load.lua");
    fs::write(&script, include_str!("load.lua"))?;
    let mut servers: Vec<_> = loads.iter().map(|load| load.server).collect();
    servers.dedup_by_key(|server| server.port);
    let cpu_time = || servers.iter().map(|server| server.cpu_time()).sum::<Result<f64>>();

    let cpu_before = cpu_time()?;
    let mut running = loads.iter().map(|load| load.start(&script)).collect::<Result<Vec<_>>>()?;
    // A connection that found the server's backlog full is tried again only a second later.
    loads.iter().try_for_each(|load| load.server.await_connections(load.connections..))?;
    std::thread::sleep(plan.burst);
    hold()?;
    // wrk's own limit is in whole seconds. Interrupted, it reports as usual.
    running.iter_mut().for_each(|(process, _)| process.signal(Signal::INT));
    let mut burst = Burst::default();
    for (_process, output) in running {
        burst.add(&std::io::read_to_string(output)?)?;
    }
    burst.cpu = (cpu_time()? - cpu_before) / burst.requests;
    // What is left of this burst must not slow the next.
    servers.iter().try_for_each(|server| server.await_connections(..=SEEDERS))?;
    Ok(burst)
}

impl Burst {
    fn add(&mut self, output: &str) -> Result<()> {
        let line = |prefix| output.lines().find_map(|line| line.strip_prefix(prefix)).unwrap_or_default();
        let figures: Vec<f64> = line("result ").split(' ').map_while(|figure| figure.parse().ok()).collect();
        let [requests, microseconds, p99, slowest, failed] = figures[..] else {
            bail!("wrk gave no result:\n{output}")
        };
        ensure!(failed == 0.0, "{failed} of {requests} requests failed or were answered wrongly: {}", line("example "));
        self.requests += requests;
        self.rate += requests / microseconds * 1e6;
        self.p99 = self.p99.max(p99 / 1e3);
        self.slowest = self.slowest.max(slowest / 1e3);
        Ok(())
    }
}

pub fn rate(bursts: &[Burst]) -> Series {
    Series::of(bursts, |burst| burst.rate)
}

/// A table's row: `labels`, the figures that [`COLUMNS`] names, and `more`.
pub fn cells(labels: &[&str], bursts: &[Burst], more: &[String]) -> Vec<String> {
    let (p99, cpu) = (Series::of(bursts, |burst| burst.p99), Series::of(bursts, |burst| burst.cpu));
    let figures = [rate(bursts).to_string(), p99.to_string(), rounded(cpu.median())];
    labels.iter().map(ToString::to_string).chain(figures).chain(more.iter().cloned()).collect()
}

/// The head of a table of [`cells`].
pub fn head<'a>(labels: &[&'a str], more: &[&'a str]) -> Vec<&'a str> {
    [labels, &COLUMNS, more].concat()
}
