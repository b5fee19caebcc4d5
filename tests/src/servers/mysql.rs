//! A private MariaDB server.

use std::ops::{Deref, DerefMut};
use std::path::Path;
use std::process::Command;

use super::daemon::{Daemon, PASSWORD, Template};
use crate::{Ran, Signal};

static TEMPLATE: Template = Template::new();

/// A server with the user `starch`, who may do anything, and the database `starch`. [`Daemon`] has its faults.
pub struct MySql(Daemon);

impl MySql {
    /// A server without TLS.
    pub fn start() -> Self {
        Self::launch(false)
    }

    /// A server that takes TCP connections only over TLS. The user `client` logs in with `client.pem` in its folder.
    pub fn with_tls() -> Self {
        Self::launch(true)
    }

    fn launch(tls: bool) -> Self {
        let mut daemon = Daemon::prepare("ready for connections", Signal::Kill);
        let (folder, port) = (daemon.folder().display().to_string(), daemon.port());
        let storage = format!(
            "--no-defaults\n--datadir={folder}/data\n--tmpdir={folder}\n--skip-name-resolve\n\
             --innodb-log-file-size=16M\n--innodb-buffer-pool-size=32M"
        );
        let setup = ["--auth-root-authentication-method=normal", "--skip-test-db"];
        daemon.install(&TEMPLATE, daemon.command("mariadb-install-db").args(storage.lines()).args(setup));
        let program = if Path::new("/usr/sbin/mariadbd").exists() { "/usr/sbin/mariadbd" } else { "mariadbd" };
        let mut command =
            format!("{program}\n{storage}\n--bind-address=127.0.0.1\n--port={port}\n--socket={folder}/socket");
        if tls {
            daemon.issue_certificates();
            command += &format!(
                "\n--ssl-ca={folder}/ca.pem\n--ssl-cert={folder}/server.pem\n--ssl-key={folder}/server.key\n\
                 --require-secure-transport"
            );
        }
        daemon.launch(command.lines().map(str::to_owned).collect());
        let server = Self(daemon);
        Ran::of(server.client().arg(format!(
            "CREATE DATABASE starch; GRANT ALL ON *.* TO starch IDENTIFIED BY '{PASSWORD}'; \
             CREATE USER client REQUIRE X509; GRANT ALL ON starch.* TO client"
        )))
        .success();
        server
    }

    fn client(&self) -> Command {
        let mut client = Command::new("mariadb");
        client.args(["--no-defaults", "--default-character-set=utf8mb4", "-uroot", "-NBr", "--socket"]);
        client.arg(self.folder().join("socket")).arg("-e");
        client
    }

    /// Its URL, with the password.
    pub fn url(&self) -> String {
        format!("mysql://starch:{PASSWORD}@127.0.0.1:{}/starch", self.port())
    }

    /// A store's table for it, as inline TOML.
    pub fn store(&self) -> String {
        format!(r#"{{ class = "::MySQL", url = "{}" }}"#, self.url())
    }

    /// Runs statements, and returns a line for each row, with tabs between its columns.
    #[track_caller]
    pub fn sql(&self, statements: &str) -> String {
        Ran::of(self.client().args([statements, "starch"])).trimmed()
    }
}

impl Deref for MySql {
    type Target = Daemon;

    fn deref(&self) -> &Daemon {
        &self.0
    }
}

impl DerefMut for MySql {
    fn deref_mut(&mut self) -> &mut Daemon {
        &mut self.0
    }
}
