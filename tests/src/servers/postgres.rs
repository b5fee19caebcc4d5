//! A private PostgreSQL server.

use std::ops::{Deref, DerefMut};
use std::process::Command;

use super::daemon::{Daemon, PASSWORD, Template};
use crate::{Ran, Signal, wait_until};

/// A primary and a standby both print this.
const READY: &str = "database system is ready to accept";

static TEMPLATE: Template = Template::new();

/// A server with the superuser `starch` and the database `postgres`. [`Daemon`] has its faults.
pub struct Postgres(Daemon);

impl Postgres {
    /// A server without TLS.
    pub fn start() -> Self {
        Self::launch(false)
    }

    /// A server that takes TCP connections only over TLS. The user `client` logs in with `client.pem` in its folder.
    pub fn with_tls() -> Self {
        Self::launch(true)
    }

    fn launch(tls: bool) -> Self {
        let daemon = Daemon::prepare(READY, Signal::Quit);
        let folder = daemon.folder().to_owned();
        std::fs::write(folder.join("password"), PASSWORD).unwrap();
        // An unoptimised client takes long over SCRAM, so only the TLS server asks for it.
        let setup = "-D data -U starch --pwfile password --auth password -E UTF8 --no-sync --no-instructions";
        daemon.install(&TEMPLATE, daemon.command(&program("initdb")).args(setup.split(' ')));
        let mut settings = "";
        if tls {
            daemon.issue_certificates();
            settings = "ssl=on\nssl_ca_file=../ca.pem\nssl_cert_file=../server.pem\nssl_key_file=../server.key";
            let rules = "local all all scram-sha-256\nhostssl all client all cert\nhostssl all all all scram-sha-256\n";
            std::fs::write(folder.join("data/pg_hba.conf"), rules).unwrap();
        }
        let server = Self::run(daemon, settings);
        if tls {
            server.sql("CREATE USER client SUPERUSER");
        }
        server
    }

    fn run(mut daemon: Daemon, further_settings: &str) -> Self {
        let settings = format!(
            "listen_addresses=127.0.0.1\nport={}\nunix_socket_directories={}\nshared_buffers=32MB\n\
             dynamic_shared_memory_type=mmap\n{further_settings}",
            daemon.port(),
            daemon.folder().display()
        );
        let settings = settings.lines().map(|setting| format!("--{setting}"));
        daemon.launch([program("postgres"), "-Ddata".into()].into_iter().chain(settings).collect());
        Self(daemon)
    }

    /// A standby that streams from it.
    pub fn standby(&self) -> Self {
        let daemon = Daemon::prepare(READY, Signal::Quit);
        let copy =
            ["-Ddata", "--write-recovery-conf", "--checkpoint=fast", "--no-sync", "--no-manifest", "-d", &self.url()];
        Ran::of(daemon.command(&program("pg_basebackup")).args(copy)).success();
        let standby = Self::run(daemon, "");
        wait_until("the standby streams", || self.sql("SELECT state FROM pg_stat_replication") == "streaming");
        standby
    }

    /// Makes a standby the primary.
    pub fn promote(&self) {
        assert_eq!(self.sql("SELECT pg_promote()"), "t");
    }

    /// Restarts a primary as a standby, which has not yet heard from its successor.
    pub fn demote(&mut self) {
        self.crash();
        std::fs::write(self.folder().join("data/standby.signal"), "").unwrap();
        self.restart();
    }

    /// Its URL with `other` as a second host.
    pub fn url_or(&self, other: &Self) -> String {
        self.url().replace("/postgres", &format!(",127.0.0.1:{}/postgres", other.port()))
    }

    /// Its URL, with the password.
    pub fn url(&self) -> String {
        format!("postgres://starch:{PASSWORD}@127.0.0.1:{}/postgres", self.port())
    }

    /// A store's table for it, as inline TOML.
    pub fn store(&self) -> String {
        format!(r#"{{ class = "::Postgres", url = "{}" }}"#, self.url())
    }

    /// Runs statements, and returns a line for each row, with tabs between its columns.
    #[track_caller]
    pub fn sql(&self, statements: &str) -> String {
        let mut psql = Command::new(program("psql"));
        psql.env("PGCLIENTENCODING", "UTF8").args([
            "-XqAt",
            "-F\t",
            "-vON_ERROR_STOP=1",
            "-c",
            statements,
            &self.url(),
        ]);
        Ran::of(&mut psql).trimmed()
    }
}

/// Debian keeps the server's programs off the path, in a folder for each version.
fn program(name: &str) -> String {
    let versions = std::fs::read_dir("/usr/lib/postgresql").into_iter().flatten().flatten();
    let newest = versions.map(|version| version.path().join("bin").join(name)).filter(|path| path.exists()).max();
    newest.map_or_else(|| name.to_owned(), |path| path.display().to_string())
}

impl Deref for Postgres {
    type Target = Daemon;

    fn deref(&self) -> &Daemon {
        &self.0
    }
}

impl DerefMut for Postgres {
    fn deref_mut(&mut self) -> &mut Daemon {
        &mut self.0
    }
}
