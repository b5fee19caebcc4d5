//! A private twemproxy, which Debian calls `nutcracker`.

use std::net::TcpStream;
use std::process::Command;

use tempfile::TempDir;

use super::daemon::system_program;
use super::redis::Redis;
use crate::{Process, free_port};

/// A proxy that ends when dropped.
pub struct Twemproxy {
    port: u16,
    _process: Process,
    _folder: TempDir,
}

impl Twemproxy {
    /// A proxy that spreads keys over `servers`.
    pub fn before(servers: &[&Redis]) -> Self {
        let (folder, port) = (TempDir::new().unwrap(), free_port());
        let servers: String = servers.iter().map(|server| format!("   - 127.0.0.1:{}:1\n", server.port())).collect();
        let config = format!("sessions:\n  listen: 127.0.0.1:{port}\n  redis: true\n  servers:\n{servers}");
        std::fs::write(folder.path().join("proxy.yml"), config).unwrap();
        let arguments = ["-c", "proxy.yml", "--stats-addr=127.0.0.1", "--stats-port", &free_port().to_string()];
        let mut process =
            Process::start(Command::new(system_program("nutcracker")).args(arguments).current_dir(&folder));
        process.wait_for("twemproxy listens", |_| TcpStream::connect(("127.0.0.1", port)).is_ok());
        Self { port, _process: process, _folder: folder }
    }

    /// A store's table for it, as inline TOML.
    pub fn store(&self) -> String {
        format!(r#"{{ class = "::Redis", url = "redis://127.0.0.1:{}" }}"#, self.port)
    }
}
