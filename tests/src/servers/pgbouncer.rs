//! A private PgBouncer.

use std::ops::{Deref, DerefMut};

use super::daemon::{Daemon, PASSWORD, system_program};
use super::postgres::Postgres;
use crate::Signal;

/// A pooler in transaction mode. [`Daemon`] has its faults.
pub struct PgBouncer(Daemon);

impl PgBouncer {
    /// A pooler whose clients take turns on `sessions` connections to `server`.
    pub fn before(server: &Postgres, sessions: usize) -> Self {
        let mut daemon = Daemon::prepare("process up", Signal::Kill);
        let config = format!(
            "[databases]\npostgres = host=127.0.0.1 port={}\n\
             [pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {}\nunix_socket_dir =\n\
             auth_type = plain\nauth_file = users\npool_mode = transaction\ndefault_pool_size = {sessions}\n\
             server_round_robin = 1\nserver_login_retry = 0.1\n",
            server.port(),
            daemon.port()
        );
        std::fs::write(daemon.folder().join("pgbouncer.ini"), config).unwrap();
        std::fs::write(daemon.folder().join("users"), format!("\"starch\" \"{PASSWORD}\"\n")).unwrap();
        daemon.launch(vec![system_program("pgbouncer"), "pgbouncer.ini".into()]);
        Self(daemon)
    }

    /// Its URL, with the password.
    pub fn url(&self) -> String {
        format!("postgres://starch:{PASSWORD}@127.0.0.1:{}/postgres", self.port())
    }
}

impl Deref for PgBouncer {
    type Target = Daemon;

    fn deref(&self) -> &Daemon {
        &self.0
    }
}

impl DerefMut for PgBouncer {
    fn deref_mut(&mut self) -> &mut Daemon {
        &mut self.0
    }
}
