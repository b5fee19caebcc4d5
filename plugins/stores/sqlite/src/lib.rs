//! Keeps records in a SQLite file.
//!
//! Reads run on the caller's thread, since in WAL mode they wait for nobody. Writes go to one thread, which commits
//! together all that have queued up.

mod config;
mod connection;
mod readers;
mod rows;
mod writer;

pub use rusqlite;
use rusqlite::{Connection, ErrorCode};
use starch_plugin_api::{Capabilities, Error, Host, Result, Store, Value, export_store, run_blocking};
pub use starch_store_sql::SqlOptions;
use starch_store_sql::{Database, Dialect, Failure, Open, Param, Row, SqlStore};

use config::Config;
use readers::Readers;
use writer::Writer;

/// A store on the program's own connection, whose settings it leaves alone. Every call takes its turn on it.
pub async fn with_connection(connection: Connection, options: &SqlOptions) -> Result<impl Store + use<>> {
    if !connection.is_autocommit() {
        return Err(Error::invalid("the connection is inside a transaction"));
    }
    SqlStore::on(SqliteDatabase::on(connection, None)?, options).await
}

/// The connections to one database.
struct SqliteDatabase {
    // Declared first, so that the writer is the last to close, and folds the log into the file.
    readers: Option<Readers>,
    writer: Writer,
    is_shared: bool,
}

impl SqliteDatabase {
    fn on(connection: Connection, readers: Option<Readers>) -> Result<Self> {
        let is_shared = connection.path() != Some("");
        Ok(Self { readers, writer: Writer::start(connection)?, is_shared })
    }
}

impl Open for SqliteDatabase {
    type Config = Config;
    const USES_TOKIO: bool = false;

    async fn open(config: &Config, _: &Host) -> Result<Self> {
        if config.path.ends_with(":memory:") {
            return Self::on(Connection::open_in_memory()?, None);
        }
        let path = config.path.clone();
        let synchronous = config.synchronous;
        let timeout = config.sql.call_timeout;
        run_blocking(move || {
            let path = std::path::absolute(path)?;
            let writer = connection::open_writer(&path, synchronous, timeout)
                .map_err(|error| Error::option("path", format_args!("cannot open {}: {error}", path.display())))?;
            Self::on(writer, Some(Readers::new(path)))
        })
        .await
    }
}

impl Database for SqliteDatabase {
    const DIALECT: Dialect = Dialect::Sqlite;

    fn capabilities(&self) -> Capabilities {
        let shared = if self.is_shared { Capabilities::SHARED } else { Capabilities::NONE };
        if self.readers.is_some() { shared | Capabilities::FLUSH } else { shared }
    }

    /// Copies the log into the store's own file, as far as that takes no waiting, so that the file is whole by itself.
    async fn flush(&self) -> Result<()> {
        if self.readers.is_none() {
            return Ok(());
        }
        self.writer.run(|connection| connection.query_row("PRAGMA wal_checkpoint(PASSIVE)", [], |_| Ok(()))).await
    }

    async fn read(&self, sql: &str, params: &[Param<'_>]) -> Result<Vec<Row>, Failure> {
        match self.readers.as_ref().map(|readers| readers.read(sql, params)) {
            // Another process is recovering or closing the log, and only the writer's thread may wait.
            Some(Err(error)) if error.sqlite_error_code() == Some(ErrorCode::DatabaseBusy) => {}
            Some(result) => return result.map_err(|error| Failure::Other(rows::error(&error))),
            None => {}
        }
        let sql = sql.to_owned();
        let params = rows::owned(params);
        self.writer.run(move |connection| rows::read(connection, &sql, params)).await.map_err(Failure::Other)
    }

    async fn write(&self, sql: &str, params: &[Param<'_>]) -> Result<u64, Failure> {
        self.writer.write(sql.to_owned(), rows::owned(params)).await.map_err(Failure::Other)
    }

    async fn query(&self, sql: &str, params: &[Value]) -> Result<String, Failure> {
        let sql = sql.to_owned();
        let params = params.to_owned();
        self.writer.run(move |connection| rows::query(connection, &sql, &params)).await.map_err(Failure::Other)
    }
}

export_store!("::SQLite", SqlStore<SqliteDatabase>);
