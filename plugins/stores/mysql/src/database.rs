//! Runs statements on a pool of connections.

use mysql_async::prelude::Queryable;
use mysql_async::{Conn, Pool};
use starch_plugin_api::{Error, Result, Value, within};
use starch_store_sql::{Database, Dialect, Failure, Param, Row, SqlOptions};

use crate::failure::{self, ConnectError};
use crate::settings::Settings;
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
}

impl MySqlDatabase {
    /// Makes the first connection, so that a wrong address or password shows at start-up.
    pub async fn on(pool: Pool, server: String, options: &SqlOptions) -> Result<Self, ConnectError> {
        const SETTINGS: &str = "SELECT @@max_allowed_packet, @@autocommit, @@sql_mode, @@character_set_client";
        let ask = async { pool.get_conn().await?.query_first(SETTINGS).await };
        let cannot = |error: Error| error.context(format_args!("cannot connect to {server}"));
        let row = match within(options.call_timeout, async { Ok(ask.await) }).await.map_err(cannot)? {
            Ok(row) => row,
            Err(error) if failure::lacks_tls(&error) => {
                return Err(ConnectError::NoTls(cannot(failure::explain(error))));
            }
            Err(error) => return Err(cannot(failure::explain(error)).into()),
        };
        let Some((max_packet, autocommit, sql_mode, character_set)) = row else {
            return Err(Error::invalid(format!("{server} did not report its settings")).into());
        };
        Settings { autocommit, sql_mode, character_set }.check()?;
        Ok(Self { pool, server, max_packet, table: options.table.clone() })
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
            Err(error) => Err(failure::classify(error, connection, &self.table).await),
        }
    }
}

impl Database for MySqlDatabase {
    const DIALECT: Dialect = Dialect::MySql;

    async fn read(&self, sql: &str, params: &[Param<'_>]) -> Result<Vec<Row>, Failure> {
        let params = self.bind(params)?;
        let mut connection = self.connection().await?;
        let rows = connection.exec(sql, params).await;
        let rows = self.end(connection, rows).await?.into_iter().map(mysql_async::from_row_opt);
        rows.collect::<Result<_, _>>().map_err(|_| Failure::Other(Error::new("a row's expiration is NULL")))
    }

    async fn write(&self, sql: &str, params: &[Param<'_>]) -> Result<u64, Failure> {
        let params = self.bind(params)?;
        let mut connection = self.connection().await?;
        let count = connection.exec_drop(sql, params).await.map(|()| matched_rows(&connection));
        self.end(connection, count).await
    }

    async fn query(&self, sql: &str, params: &[Value]) -> Result<String, Failure> {
        let mut connection = self.connection().await?;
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
