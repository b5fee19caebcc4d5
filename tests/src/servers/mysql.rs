//! A private MariaDB server, or MySQL itself if `STARCH_TEST_MYSQL` names the folder of its programs.

use std::env;
use std::ops::{Deref, DerefMut};
use std::process::Command;

use super::daemon::{Daemon, PASSWORD, Template, system_program};
use crate::{Ran, Signal};

const FOLDER: &str = "STARCH_TEST_MYSQL";

static TEMPLATE: Template = Template::new();

/// The programs of one of the two servers, and the options that only it takes.
struct Flavour {
    installer: String,
    server: String,
    client: String,
    install: &'static [&'static str],
    small: &'static str,
    without_tls: &'static str,
}

impl Flavour {
    fn chosen() -> Self {
        match env::var(FOLDER) {
            Ok(folder) => Self {
                installer: format!("{folder}/mysqld"),
                server: format!("{folder}/mysqld"),
                client: format!("{folder}/mysql"),
                install: &["--initialize-insecure"],
                small: "--innodb-redo-log-capacity=16M\n--mysqlx=OFF",
                without_tls: "--tls-version=",
            },
            Err(_) => Self {
                installer: "mariadb-install-db".into(),
                server: system_program("mariadbd"),
                client: "mariadb".into(),
                install: &["--auth-root-authentication-method=normal", "--skip-test-db"],
                small: "--innodb-log-file-size=16M",
                without_tls: "--skip-ssl",
            },
        }
    }
}

/// The one of two values that is for the server under test.
pub fn mariadb_or_mysql<T>(mariadb: T, mysql: T) -> T {
    if env::var(FOLDER).is_ok() { mysql } else { mariadb }
}

/// A server with the user `starch`, who may do anything, and the database `starch`. [`Daemon`] has its faults.
pub struct MySql(Daemon);

impl MySql {
    /// A server without TLS.
    pub fn start() -> Self {
        Self::launch(false, "--skip-log-bin")
    }

    /// A primary, and a replica of it that is `read_only`.
    pub fn with_replica() -> (Self, Self) {
        let primary = Self::launch(false, "--server-id=1\n--log-bin=log");
        let replica = Self::launch(false, "--server-id=2\n--read-only");
        let status = primary.sql(mariadb_or_mysql("SHOW MASTER STATUS", "SHOW BINARY LOG STATUS"));
        let [file, position, ..] = status.split('\t').collect::<Vec<_>>()[..] else { panic!("no log: {status}") };
        let source = format!(
            "MASTER_HOST = '127.0.0.1', MASTER_PORT = {}, MASTER_USER = 'starch', MASTER_PASSWORD = '{PASSWORD}', \
             MASTER_LOG_FILE = '{file}', MASTER_LOG_POS = {position}",
            primary.port()
        );
        replica.sql(&mariadb_or_mysql(
            format!("CHANGE MASTER TO {source}; START REPLICA"),
            format!(
                "CHANGE REPLICATION SOURCE TO {}, SOURCE_SSL = 0, GET_SOURCE_PUBLIC_KEY = 1; START REPLICA",
                source.replace("MASTER", "SOURCE")
            ),
        ));
        (primary, replica)
    }

    /// A server that takes TCP connections only over TLS. The user `client` logs in with `client.pem` in its folder.
    pub fn with_tls() -> Self {
        Self::launch(true, "")
    }

    fn launch(tls: bool, options: &str) -> Self {
        let Flavour { installer, server, install, small, without_tls, .. } = Flavour::chosen();
        let mut daemon = Daemon::prepare("ready for connections", Signal::Kill);
        let (folder, port) = (daemon.folder().display().to_string(), daemon.port());
        let storage = format!(
            "--no-defaults\n--datadir={folder}/data\n--tmpdir={folder}\n--skip-name-resolve\n\
             --innodb-buffer-pool-size=32M\n{small}"
        );
        daemon.install(&TEMPLATE, daemon.command(&installer).args(storage.lines()).args(install));
        let mut command =
            format!("{server}\n{storage}\n--bind-address=127.0.0.1\n--port={port}\n--socket={folder}/socket");
        // MySQL refuses to replicate between copies of one folder, which has the server's id in this file.
        let _ = std::fs::remove_file(daemon.folder().join("data/auto.cnf"));
        if tls {
            daemon.issue_certificates();
            command += &format!(
                "\n--ssl-ca={folder}/ca.pem\n--ssl-cert={folder}/server.pem\n--ssl-key={folder}/server.key\n\
                 --require-secure-transport"
            );
        } else {
            command += &format!("\n{without_tls}");
        }
        daemon.launch(command.lines().chain(options.lines()).map(str::to_owned).collect());
        let server = Self(daemon);
        Ran::of(server.client().arg(format!(
            "CREATE DATABASE starch; CREATE USER starch IDENTIFIED BY '{PASSWORD}'; GRANT ALL ON *.* TO starch; \
             CREATE USER client REQUIRE X509; GRANT ALL ON starch.* TO client"
        )))
        .success();
        server
    }

    fn client(&self) -> Command {
        let mut client = Command::new(Flavour::chosen().client);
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
