//! Runs statements on a pool of connections.

use std::sync::atomic::Ordering::Relaxed;

use mysql_async::prelude::Queryable;
use mysql_async::{Conn, Pool};
use starch_plugin_api::{Error, Result, Value, within};
use starch_store_sql::{
    Database, Dialect, Failure, MYSQL_IS_READ_ONLY, Param, Row, SqlOptions, came_from_read_only, is_select,
};

use crate::failure::{self, ConnectError};
use crate::settings::{Settings, overrides_read_only};
use crate::values;

/// Room in a packet for what surrounds the values.
const PACKET_OVERHEAD: usize = 128;

/// A pool of connections to one database.
///
/// The driver closes a connection whose call was dropped halfway, and checks an idle one without a round trip.
pub struct MySqlDatabase {
    pool: Pool,
    /// What errors call the server.
    server: String,
    max_packet: usize,
    table: String,
    /// Whether the server would let this account write while it is read-only.
    overrides_read_only: bool,
}

impl MySqlDatabase {
    /// Makes the first connection, so that a wrong address or password shows at start-up.
    pub async fn on(pool: Pool, server: String, options: &SqlOptions) -> Result<Self, ConnectError> {
        const SETTINGS: &str = "SELECT @@max_allowed_packet, @@autocommit, @@sql_mode, @@character_set_client";
        let ask = async {
            let mut connection = pool.get_conn().await?;
            let row = connection.query_first(SETTINGS).await?;
            // A proxy may not know this statement.
            let grants: Vec<String> = connection.query("SHOW GRANTS").await.unwrap_or_default();
            Ok((row, grants))
        };
        let cannot = |error: Error| error.context(format_args!("cannot connect to {server}"));
        let (row, grants) = match within(options.call_timeout, async { Ok(ask.await) }).await.map_err(cannot)? {
            Ok(answers) => answers,
            Err(error) if failure::lacks_tls(&error) => {
                return Err(ConnectError::NoTls(cannot(failure::explain(error))));
            }
            Err(error) => return Err(cannot(failure::explain(error)).into()),
        };
        let Some((max_packet, autocommit, sql_mode, character_set)) = row else {
            return Err(Error::invalid(format!("{server} did not report its settings")).into());
        };
        Settings { autocommit, sql_mode, character_set }.check()?;
        Ok(Self {
            pool,
            server,
            max_packet,
            table: options.table.clone(),
            overrides_read_only: overrides_read_only(&grants),
        })
    }

    async fn connection(&self) -> Result<Conn, Failure> {
        let cannot = |error| failure::explain(error).context(format_args!("cannot connect to {}", self.server));
        self.pool.get_conn().await.map_err(|error| Failure::Other(cannot(error)))
    }

    /// The server answers a packet that is too large by closing the connection.
    fn bind(&self, params: &[Param<'_>]) -> Result<Vec<mysql_async::Value>, Failure> {
        let size = PACKET_OVERHEAD + params.iter().map(values::size).sum::<usize>();
        if size > self.max_packet {
            return Err(Failure::Other(Error::too_large(format_args!(
                "the record and the one it replaces take {size} bytes, but the server's max_allowed_packet is {}",
                self.max_packet
            ))));
        }
        Ok(params.iter().map(values::bound).collect())
    }

    async fn end<T>(&self, connection: Conn, result: mysql_async::Result<T>) -> Result<T, Failure> {
        match result {
            Ok(value) => Ok(value),
            Err(error) => match failure::classify(error, connection, &self.table).await {
                Failure::ReadOnly => Err(self.leave_read_only(None).await),
                failure => Err(failure),
            },
        }
    }

    /// Closes `connection` and the idle ones. After a failover, a new one may reach the server that now takes writes.
    async fn leave_read_only(&self, connection: Option<Conn>) -> Failure {
        if let Some(connection) = connection {
            let _ = connection.disconnect().await;
        }
        let idle = || self.pool.metrics().connections_in_pool.load(Relaxed);
        for _ in (0..idle()).take_while(|_| idle() > 0) {
            let _ = async { self.pool.get_conn().await?.disconnect().await }.await;
        }
        Failure::ReadOnly
    }

    /// A write that a replica took would be lost, so where the server would not refuse it, the store asks first.
    async fn connection_to_write(&self) -> Result<Conn, Failure> {
        let mut connection = self.connection().await?;
        if !self.overrides_read_only {
            return Ok(connection);
        }
        match connection.exec_first(format!("SELECT {MYSQL_IS_READ_ONLY}"), ()).await {
            Ok(Some(true)) => Err(self.leave_read_only(Some(connection)).await),
            Ok(_) => Ok(connection),
            Err(error) => self.end(connection, Err(error)).await,
        }
    }
}

impl Database for MySqlDatabase {
    const DIALECT: Dialect = Dialect::MySql;

    async fn read(&self, sql: &str, params: &[Param<'_>]) -> Result<Vec<Row>, Failure> {
        let params = self.bind(params)?;
        let mut connection = self.connection().await?;
        let rows: Vec<mysql_async::Row> = match connection.exec(sql, params).await {
            Ok(rows) => rows,
            Err(error) => return self.end(connection, Err(error)).await,
        };
        let rows: Result<Vec<Row>, _> = rows.into_iter().map(mysql_async::from_row_opt).collect();
        let rows = rows.map_err(|_| Failure::Other(Error::new("a row's expiration is NULL")))?;
        if came_from_read_only(&rows) { Err(self.leave_read_only(Some(connection)).await) } else { Ok(rows) }
    }

    async fn write(&self, sql: &str, params: &[Param<'_>]) -> Result<u64, Failure> {
        let params = self.bind(params)?;
        let mut connection = self.connection_to_write().await?;
        let count = connection.exec_drop(sql, params).await.map(|()| matched_rows(&connection));
        self.end(connection, count).await
    }

    async fn query(&self, sql: &str, params: &[Value]) -> Result<String, Failure> {
        let mut connection = if is_select(sql) { self.connection().await? } else { self.connection_to_write().await? };
        let rows = connection.exec(sql, params.iter().map(values::from_json).collect::<Vec<_>>()).await;
        Ok(self.end(connection, rows).await?.iter().map(values::to_json).collect::<Value>().to_string())
    }
}

/// Without `client_found_rows`, an update that changes nothing affects no row. Its summary still starts with the number
/// that it matched, in every language.
fn matched_rows(connection: &Conn) -> u64 {
    let summary = connection.info();
    let matched = summary.split(|letter: char| !letter.is_ascii_digit()).find_map(|digits| digits.parse().ok());
    connection.affected_rows().max(matched.unwrap_or(0))
}
