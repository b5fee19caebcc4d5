//! Private Redis servers: one alone, a Sentinel set or a Cluster.

mod cluster;
mod sentinel;

use std::path::Path;
use std::process::Command;

use redis::FromRedisValue;
use tempfile::TempDir;

pub use cluster::RedisCluster;
pub use sentinel::SentinelSet;

use crate::{Process, Signal, free_port};

/// A `redis-server` that ends when dropped.
pub struct Redis {
    /// The server's process.
    pub process: Process,
    port: u16,
    folder: TempDir,
    flags: &'static [&'static str],
}

impl Redis {
    /// A server that keeps nothing on disk.
    pub fn start() -> Self {
        Self::with_config("")
    }

    /// A server that has every write in its log before it replies, and so survives a [`crash`](Self::crash).
    pub fn durable() -> Self {
        Self::with_config("appendonly yes\nappendfsync always")
    }

    /// A server with further lines of `redis.conf`, in which `$PORT` is its port.
    pub fn with_config(lines: &str) -> Self {
        Self::launch(lines, &[])
    }

    fn launch(lines: &str, flags: &'static [&'static str]) -> Self {
        let (folder, port) = (folder_in_memory(), free_port());
        let saving = if flags.is_empty() { "save \"\"\nrepl-diskless-sync-delay 0" } else { "" };
        let config = format!("bind 127.0.0.1\nport $PORT\n{saving}\n{lines}\n").replace("$PORT", &port.to_string());
        std::fs::write(folder.path().join("redis.conf"), config).unwrap();
        Self { process: run(folder.path(), flags), port, folder, flags }
    }

    /// Its port, which a restart keeps.
    pub fn port(&self) -> u16 {
        self.port
    }

    /// Its URL.
    pub fn url(&self) -> String {
        format!("redis://127.0.0.1:{}", self.port)
    }

    /// A store's table for it, as inline TOML.
    pub fn store(&self) -> String {
        format!(r#"{{ class = "::Redis", url = "{}" }}"#, self.url())
    }

    /// Runs a command, whose words are separated by spaces, on a new connection.
    #[track_caller]
    pub fn ask<T: FromRedisValue>(&self, command: &str) -> T {
        let mut connection = redis::Client::open(self.url()).unwrap().get_connection().unwrap();
        redis::Cmd::new().arg(command.split(' ').collect::<Vec<_>>()).query(&mut connection).unwrap()
    }

    /// Stops it from answering, with its connections left open.
    pub fn freeze(&self) {
        self.process.freeze();
    }

    /// Lets a frozen server go on.
    pub fn thaw(&self) {
        self.process.thaw();
    }

    /// Kills it without warning.
    pub fn crash(&mut self) {
        self.process.signal(Signal::Kill);
        self.process.wait();
    }

    /// Starts a crashed server again, on the same port and files.
    pub fn restart(&mut self) {
        self.process = run(self.folder.path(), self.flags);
    }
}

/// Sentinels and Cluster nodes sync their config at each change. On a busy disk that can stall one for 2 s, after which
/// a Sentinel refuses to fail over for 30 s.
fn folder_in_memory() -> TempDir {
    TempDir::new_in("/dev/shm").or_else(|_| TempDir::new()).unwrap()
}

#[track_caller]
fn run(folder: &Path, flags: &[&str]) -> Process {
    let mut process = Process::start(Command::new("redis-server").arg("redis.conf").args(flags).current_dir(folder));
    process.wait_for("Redis is ready", |process| {
        ["Ready to accept connections", "Sentinel ID is"].iter().any(|line| process.output().contains(line))
    });
    process
}
