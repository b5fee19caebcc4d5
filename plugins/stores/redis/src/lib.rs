//! Keeps records in Redis: one server, a Sentinel set or a Cluster.
//!
//! The driver's own Cluster client sends a command again when its reply is lost, which a swap must never be. So every
//! kind of deployment is reached through plain multiplexed connections, and `route` alone decides what is resent.

mod cluster;
mod config;
mod eviction;
mod exchange;
mod node;
mod read;
mod request;
mod route;
mod scan;
mod sentinel;
mod watch;

use std::time::Duration;

pub use redis;
use redis::Value;
use redis::aio::ConnectionManager;
use starch_plugin_api::{
    Capabilities, Configure, Error, Expires, Host, Key, Page, Record, Result, Seconds, Store, export_store, within,
};

use config::Config;
use read::Read;
use request::{Condition, Request};
use route::Servers;

/// The most that Redis takes in one string, unless `proto-max-bulk-len` is changed.
const MAX_BYTES: usize = 512 << 20;

/// A store on the program's own connection, which gives up on a call after `call_timeout` (zero: never).
pub fn with_connection(connection: ConnectionManager, call_timeout: Duration) -> impl Store {
    Redis { servers: Servers::Given(connection), call_timeout: call_timeout.into() }
}

/// A store with one string for each record, which Redis expires. Each call is one round trip.
struct Redis {
    servers: Servers,
    call_timeout: Seconds,
}

impl Configure for Redis {
    type Config = Config;
    const USES_TOKIO: bool = true;

    async fn new(config: Config, host: Host) -> Result<Self> {
        let servers = config.connect(&host).await?;
        eviction::warn(&servers, &host).await;
        Ok(Self { servers, call_timeout: config.socket.call_timeout })
    }
}

impl Redis {
    async fn write(&self, key: Key<'_>, request: Request<'_>) -> Result<bool> {
        let reply = within(self.call_timeout, self.servers.run(key, &request)).await?;
        Ok(reply != Value::Nil)
    }
}

impl Store for Redis {
    fn capabilities(&self) -> Capabilities {
        let scan = if let Servers::Proxy(_) = self.servers { Capabilities::NONE } else { Capabilities::SCAN };
        Capabilities::SWAP | Capabilities::SHARED | scan
    }

    async fn get(&self, key: Key<'_>) -> Result<Option<Record>> {
        let get = Request::Read(Read { key: key.as_str(), with_ttl: true });
        let reply = within(self.call_timeout, self.servers.run(key, &get)).await?;
        let (bytes, milliseconds): (Option<Vec<u8>>, i64) =
            redis::from_redis_value(reply).map_err(|_| Error::new("the server's reply is not a record and its TTL"))?;
        let ttl = match milliseconds {
            -1 => Expires::NEVER,
            // It went between the two commands.
            ..0 => return Ok(None),
            left => Expires::remaining(Duration::from_millis(left.unsigned_abs())),
        };
        Ok(bytes.map(|bytes| Record::from_bytes(bytes, ttl)))
    }

    async fn get_without_life(&self, key: Key<'_>) -> Result<Option<Record>> {
        let get = Request::Read(Read { key: key.as_str(), with_ttl: false });
        match within(self.call_timeout, self.servers.run(key, &get)).await? {
            Value::BulkString(bytes) => Ok(Some(Record::from_bytes(bytes, Expires::NEVER))),
            Value::Nil => Ok(None),
            _ => Err(Error::new("the server's reply is not a record")),
        }
    }

    async fn set(&self, key: Key<'_>, data: &str, expires: Expires) -> Result<()> {
        self.write(key, Request::write(key.as_str(), Condition::Anything, within_size_limit(data)?, expires))
            .await
            .map(drop)
    }

    async fn remove(&self, key: Key<'_>) -> Result<()> {
        self.write(key, Request::Write(exchange::command(&["DEL", key.as_str()]))).await.map(drop)
    }

    async fn swap(&self, key: Key<'_>, expected: Option<&str>, data: &str, expires: Expires) -> Result<bool> {
        let condition = expected.map_or(Condition::Absent, Condition::Equal);
        self.write(key, Request::write(key.as_str(), condition, within_size_limit(data)?, expires)).await
    }

    async fn scan(&self, prefix: &str, cursor: Option<&str>) -> Result<Page> {
        within(self.call_timeout, scan::page(&self.servers, prefix, cursor)).await
    }
}

fn within_size_limit(data: &str) -> Result<&str> {
    match data.len() {
        ..=MAX_BYTES => Ok(data),
        bytes => Err(Error::too_large(format_args!("a record of {bytes} bytes is over Redis's limit of 512 MiB"))),
    }
}

export_store!("::Redis", Redis);
