//! What the driver's and the server's errors mean for a store.

use mysql_async::prelude::Queryable;
use mysql_async::{Conn, Error as DriverError, IoError};
use starch_plugin_api::Error;
use starch_store_sql::{Failure, schema_and_table};

const RECORD_CHANGED: u16 = 1020;
const DATABASE_DENIED: u16 = 1044;
const SERVER_SHUTDOWN: u16 = 1053;
const DUPLICATE_ENTRY: u16 = 1062;
const TABLE_DENIED: u16 = 1142;
const COLUMN_DENIED: u16 = 1143;
const LOCK_WAIT_TIMEOUT: u16 = 1205;
const DEADLOCK: u16 = 1213;
const READ_ONLY_OPTION: u16 = 1290;
const INCORRECT_STRING: u16 = 1366;
const DATA_TOO_LONG: u16 = 1406;
const TABLE_CHANGED: u16 = 1412;
const NEEDS_PREPARING_AGAIN: u16 = 1615;
const READ_ONLY_TRANSACTION: u16 = 1792;
const READ_ONLY_MODE: u16 = 1836;
const CONNECTION_KILLED: u16 = 1927;
const REFUSED_BY_GROUP: u16 = 3101;
const IDLE_TOO_LONG: u16 = 4031;

/// Why the first connection failed.
pub enum ConnectError {
    /// The server does not offer TLS.
    NoTls(Error),
    Other(Error),
}

impl From<Error> for ConnectError {
    fn from(error: Error) -> Self {
        Self::Other(error)
    }
}

impl From<ConnectError> for Error {
    fn from((ConnectError::NoTls(error) | ConnectError::Other(error)): ConnectError) -> Self {
        error
    }
}

pub fn lacks_tls(error: &DriverError) -> bool {
    matches!(error, DriverError::Driver(mysql_async::DriverError::NoClientSslFlagFromServer))
}

/// The cause, without the layers that the driver repeats around it.
pub fn explain(error: DriverError) -> Error {
    match error {
        DriverError::Server(error) => Error::new(error.message),
        // The driver's check of certificates cannot be replaced.
        DriverError::Io(IoError::Io(error)) if error.to_string().contains("CaUsedAsEndEntity") => Error::new(
            "the server's certificate is marked as an authority's: issue it with basicConstraints=CA:FALSE and a \
             subjectAltName",
        ),
        DriverError::Io(IoError::Io(error)) => error.into(),
        DriverError::Driver(error) => error.into(),
        other => Error::new(other),
    }
}

/// What `error` means for the store. Closes `connection` if it is of no more use.
pub async fn classify(error: DriverError, mut connection: Conn, table: &str) -> Failure {
    let code = if let DriverError::Server(reported) = &error { Some(reported.code) } else { None };
    let error = explain(error);
    match code {
        Some(DUPLICATE_ENTRY) => Failure::Duplicate,
        Some(DEADLOCK | RECORD_CHANGED | LOCK_WAIT_TIMEOUT | TABLE_CHANGED | REFUSED_BY_GROUP) => {
            Failure::RolledBack(error)
        }
        // The connection's prepared statements go with it.
        Some(NEEDS_PREPARING_AGAIN) => {
            let _ = connection.disconnect().await;
            Failure::RolledBack(error)
        }
        Some(DATABASE_DENIED | TABLE_DENIED | COLUMN_DENIED) => Failure::Denied(error),
        Some(INCORRECT_STRING) => Failure::Other(Error::new(format_args!(
            "{error} (a column in latin1 or utf8mb3 cannot hold all text: convert it to utf8mb4, or set \
             `escape_non_ascii = true`)"
        ))),
        Some(READ_ONLY_OPTION | READ_ONLY_MODE | READ_ONLY_TRANSACTION) => {
            let _ = connection.disconnect().await;
            Failure::ReadOnly
        }
        Some(DATA_TOO_LONG) => {
            let limits = column_limits(&mut connection, table).await.unwrap_or_default();
            Failure::Other(Error::too_large(format_args!("{error} (limits: {})", limits.join(", "))))
        }
        None | Some(SERVER_SHUTDOWN | CONNECTION_KILLED | IDLE_TOO_LONG) => {
            let _ = connection.disconnect().await;
            Failure::Disconnected(error)
        }
        Some(_) => Failure::Other(error),
    }
}

async fn column_limits(connection: &mut Conn, table: &str) -> mysql_async::Result<Vec<String>> {
    const LIMITS: &str = "SELECT CONCAT(column_name, ' ', character_maximum_length) FROM information_schema.columns \
         WHERE table_schema = COALESCE(?, DATABASE()) AND table_name = ? AND character_maximum_length IS NOT NULL";
    connection.exec(LIMITS, schema_and_table(table)).await
}
