//! A pool for each server, and the choice of a server for a key.

use std::time::Duration;

use deadpool::managed::{Manager, Metrics, Object, Pool, PoolError, RecycleError, RecycleResult};
use futures_util::future::try_join_all;
use memcache::exp::{MetaCommand, MetaCommandResult, MetaOp, ReturnCode};
use sha2::{Digest, Sha256};
use starch_plugin_api::{Error, Result, Seconds, within};
use starch_socket::{Address, Tls};

use crate::connection::Connection;
use crate::item::{Condition, Item, Items, Write};

/// A firewall may have forgotten a connection that was idle for longer, without telling either end.
const MAX_IDLE: Duration = Duration::from_secs(60);

pub struct Server {
    pub address: Address,
    pub tls: Option<Tls>,
    pub login: Option<String>,
}

impl Manager for Server {
    type Type = Connection;
    type Error = Error;

    async fn create(&self) -> Result<Connection> {
        Connection::open(self.address.connect(self.tls.as_ref()).await?, self.login.as_deref()).await
    }

    async fn recycle(&self, connection: &mut Connection, metrics: &Metrics) -> RecycleResult<Error> {
        let is_fit = metrics.last_used() < MAX_IDLE && connection.is_reusable();
        if is_fit { Ok(()) } else { Err(RecycleError::message("stale")) }
    }
}

/// The servers that a config lists.
pub struct Servers {
    first: Pool<Server>,
    others: Vec<Pool<Server>>,
}

impl Servers {
    /// Fails unless every server answers in time.
    pub async fn connect(servers: Vec<Server>, pool_size: usize, limit: Seconds) -> Result<Self> {
        let pools = servers.into_iter().map(async |server| {
            let pool = Pool::builder(server).max_size(pool_size).build()?;
            drop(within(limit, checkout(&pool)).await.map_err(|error| error.context(&pool.manager().address))?);
            Ok::<_, Error>(pool)
        });
        let mut others = try_join_all(pools.collect::<Vec<_>>()).await?;
        let first = others.pop().ok_or_else(|| Error::option("servers", "list at least one server"))?;
        Ok(Self { first, others })
    }

    /// Rendezvous hashing: the order of the list does not matter, and a change to it moves only the keys that must.
    /// A key never fails over, since the server's return would bring old records back.
    fn pool(&self, key: &str) -> &Pool<Server> {
        if self.others.is_empty() {
            return &self.first;
        }
        let score = |pool: &&Pool<Server>| match &pool.manager().address {
            Address::Tcp(host, port) => Sha256::digest(format!("{host}:{port} {key}")),
            Address::Unix(path) => Sha256::digest(format!("{} {key}", path.display())),
        };
        self.others.iter().chain([&self.first]).max_by_key(score).unwrap_or(&self.first)
    }

    async fn run(
        &self,
        key: &str,
        command: impl FnOnce(&Connection) -> Result<MetaCommand>,
    ) -> Result<MetaCommandResult> {
        let pool = self.pool(key);
        let reply = async {
            let mut connection = checkout(pool).await?;
            let command = command(&connection)?;
            connection.exchange(&command).await
        };
        reply.await.map_err(|error| error.context(&pool.manager().address))
    }
}

async fn checkout(pool: &Pool<Server>) -> Result<Object<Server>> {
    pool.get().await.map_err(|error| match error {
        PoolError::Backend(cause) => cause,
        other => Error::new(other),
    })
}

impl Items for Servers {
    async fn read(&self, key: &str) -> Result<Option<Item>> {
        let reply = self.run(key, |_| Ok(MetaCommand::new(MetaOp::Get, key).flag("v").flag("t").flag("c"))).await?;
        Ok(reply.value.map(|bytes| Item::new(bytes, reply.ttl, reply.cas)))
    }

    async fn write(&self, write: Write<'_>) -> Result<bool> {
        let command = |connection: &Connection| {
            write.must_fit(connection.item_limit)?;
            let set = MetaCommand::new(MetaOp::Set, write.key).flag(format!("T{}", write.exptime)).value(write.data);
            Ok(match write.condition {
                Condition::None => set,
                Condition::Absent => set.flag("ME"),
                Condition::Unchanged(version) => set.flag(format!("C{version}")),
            })
        };
        Ok(self.run(write.key, command).await?.rc == ReturnCode::Hd)
    }

    async fn erase(&self, key: &str) -> Result<()> {
        self.run(key, |_| Ok(MetaCommand::new(MetaOp::Delete, key))).await.map(drop)
    }
}
