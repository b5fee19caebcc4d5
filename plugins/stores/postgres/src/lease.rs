//! A pooled connection for the length of one statement.

use std::ops::Deref;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

use deadpool_postgres::{Client, Pool, PoolError};
use starch_plugin_api::{Error, spawn, within};
use starch_store_sql::Failure;
use tokio_postgres_rustls::MakeRustlsConnect;

use crate::failure::explain;
use crate::pooler;

const CANCEL_TIMEOUT: Duration = Duration::from_secs(5);

/// How long a read whose caller has gone may take to end by itself.
const READ_GRACE: Duration = Duration::from_secs(1);

/// A pool of connections to one database.
pub struct Connections {
    pool: Pool,
    /// For cancelling a statement, which takes a connection of its own.
    tls: MakeRustlsConnect,
    /// What errors call the server.
    pub server: String,
    /// Whether any connection has led to a pooler. It is unset until one has been examined.
    has_pooler: OnceLock<AtomicBool>,
}

impl Connections {
    pub fn new(pool: Pool, tls: MakeRustlsConnect, server: String) -> Self {
        Self { pool, tls, server, has_pooler: OnceLock::new() }
    }
}

/// A connection that goes back to the pool through [`end`](Self::end). If the caller gives up first, the next one would
/// queue behind a statement that may never finish, so the statement is cancelled and the connection closed.
pub struct Lease<'a> {
    client: Option<Client>,
    connections: &'a Connections,
    grace: Option<Duration>,
}

impl<'a> Lease<'a> {
    /// An abandoned read gets a moment to finish. Visitors leave in mid-request all the time, and a new connection
    /// costs the server a process, and its first caller a long wait.
    pub async fn to_read(connections: &'a Connections) -> Result<Self, Failure> {
        Self::take(connections, Some(READ_GRACE)).await
    }

    /// An abandoned write is cancelled at once, so that it has the least chance of landing late.
    pub async fn to_write(connections: &'a Connections) -> Result<Self, Failure> {
        Self::take(connections, None).await
    }

    async fn take(connections: &'a Connections, grace: Option<Duration>) -> Result<Self, Failure> {
        let client = connections.pool.get().await.map_err(|error| {
            let error = match error {
                PoolError::Backend(error) => error.as_db_error().map_or_else(|| Error::from(&error), explain),
                other => other.into(),
            };
            Failure::Other(error.context(format_args!("cannot connect to {}", connections.server)))
        })?;
        Ok(Self { client: Some(client), connections, grace })
    }

    /// Whether a prepared statement is safe on this connection. One that has none yet is examined first, since a name
    /// may have come to lead to a pooler.
    pub async fn may_prepare(&self) -> Result<bool, tokio_postgres::Error> {
        let has_pooler = &self.connections.has_pooler;
        match has_pooler.get().map(|has_pooler| has_pooler.load(Relaxed)) {
            Some(true) => Ok(false),
            Some(false) if self.statement_cache.size() > 0 => Ok(true),
            _ => {
                let is_direct = pooler::is_direct(self).await?;
                has_pooler.get_or_init(|| AtomicBool::new(!is_direct)).fetch_or(!is_direct, Relaxed);
                Ok(is_direct)
            }
        }
    }

    pub fn end<T>(mut self, result: Result<T, Failure>) -> Result<T, Failure> {
        let client = self.client.take();
        match result {
            Err(Failure::Disconnected(_)) => drop(client.map(Client::take)),
            // After a failover, a new connection may reach the server that now takes writes.
            Err(Failure::ReadOnly) => {
                drop(client.map(Client::take));
                self.connections.pool.retain(|_, _| false);
            }
            _ => {}
        }
        result
    }
}

impl Deref for Lease<'_> {
    type Target = Client;

    fn deref(&self) -> &Client {
        self.client.as_ref().expect("only ending a lease takes its client")
    }
}

impl Drop for Lease<'_> {
    fn drop(&mut self) {
        let Some(client) = self.client.take() else { return };
        let tls = self.connections.tls.clone();
        let _ = match self.grace {
            Some(grace) => spawn(async move {
                // Replies come in order, so the answer to an empty statement means that the read is over.
                if within(grace.into(), async { Ok(client.batch_execute("").await?) }).await.is_err() {
                    close_and_cancel(client, tls).await;
                }
            }),
            None => spawn(close_and_cancel(client, tls)),
        };
    }
}

/// Closes the connection now. The future cancels its statement, which the server would otherwise run to its end.
fn close_and_cancel(client: Client, tls: MakeRustlsConnect) -> impl Future<Output = ()> {
    let token = Client::take(client).cancel_token();
    async move {
        let _ = within(CANCEL_TIMEOUT.into(), async { Ok(token.cancel_query(tls).await?) }).await;
    }
}
