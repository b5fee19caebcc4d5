//! The part of a SQL store that knows its driver.

use starch_plugin_api::{Capabilities, Error, Host, Options, Result, Value};

use crate::dialect::Dialect;
use crate::options::SqlOptions;

/// A value that is bound to a placeholder.
#[derive(Clone, Copy)]
pub enum Param<'a> {
    /// A key or a record.
    Text(&'a str),
    /// A record, to be compared without regard to any collation.
    Bytes(&'a [u8]),
    /// An epoch second.
    Integer(i64),
}

/// A row of the states table: its key or its data, and its expiration.
pub type Row = (Vec<u8>, i64);

/// The expiration of the row that a read of a record adds on a server that takes no writes.
pub(crate) const READ_ONLY_MARK: i64 = -i64::MAX;

/// Whether `rows` came from a read-only server, where they may be older than a logout. A driver then fails the read
/// with [`Failure::ReadOnly`].
pub fn came_from_read_only(rows: &[Row]) -> bool {
    rows.iter().any(|(_, expiration)| *expiration == READ_ONLY_MARK)
}

/// Why a statement failed, which decides whether it may be sent again.
pub enum Failure {
    /// The server undid it, and says to try again: after a deadlock, for instance.
    RolledBack(Error),
    /// The server takes no writes. The driver has closed its idle connections, so the next try connects anew.
    ReadOnly,
    /// The account lacks a privilege.
    Denied(Error),
    /// The connection broke, so it may or may not have been applied.
    Disconnected(Error),
    /// An insert met a row with its key.
    Duplicate,
    /// Anything else.
    Other(Error),
}

impl From<Failure> for Error {
    fn from(failure: Failure) -> Self {
        match failure {
            Failure::RolledBack(error) | Failure::Disconnected(error) | Failure::Other(error) => error,
            Failure::Denied(error) => error.context("the account lacks a privilege"),
            Failure::ReadOnly => Self::new(
                "the server is read-only, and no writable one was reached: name the primary, since a standby or a \
                 replica may not have heard of a logout",
            ),
            Failure::Duplicate => Self::new("a row with that key exists"),
        }
    }
}

/// Runs statements, each in a transaction of its own, and each once.
pub trait Database: Send + Sync + Sized + 'static {
    /// The SQL that it speaks.
    const DIALECT: Dialect;

    /// Which of `SHARED` and `FLUSH` hold for it.
    fn capabilities(&self) -> Capabilities {
        Capabilities::SHARED
    }

    /// Tidies up before the host stops.
    fn flush(&self) -> impl Future<Output = Result<()>> + Send {
        async { Ok(()) }
    }

    /// Runs a `SELECT` of two columns.
    fn read(&self, sql: &str, params: &[Param<'_>]) -> impl Future<Output = Result<Vec<Row>, Failure>> + Send;

    /// Runs any other statement, and says how many rows it matched, changed or not.
    fn write(&self, sql: &str, params: &[Param<'_>]) -> impl Future<Output = Result<u64, Failure>> + Send;

    /// Runs a plugin's statement with scalar `params`, and returns its rows as a JSON array of objects.
    fn query(&self, sql: &str, params: &[Value]) -> impl Future<Output = Result<String, Failure>> + Send;
}

/// A [`Database`] that a config can describe.
pub trait Open: Database {
    /// The store's options.
    type Config: Options + AsRef<SqlOptions> + Send + Sync;

    /// See [`Configure::USES_TOKIO`](starch_plugin_api::Configure::USES_TOKIO).
    const USES_TOKIO: bool;

    /// Opens it, and fails if it cannot be reached.
    fn open(config: &Self::Config, host: &Host) -> impl Future<Output = Result<Self>> + Send;
}
