//! Keeps records in one or more Memcached servers, through the meta protocol (Memcached 1.6.10 and later).

mod config;
mod connection;
mod item;
mod own_client;
mod servers;

use std::borrow::Cow;
use std::time::Duration;

pub use memcache;
use memcache::exp::AsyncMetaClient;
use sha2::{Digest, Sha256};
use starch_plugin_api::{
    Capabilities, Configure, Error, Expires, Host, Key, Record, Result, Seconds, Store, export_store, within,
};

use config::Config;
use item::{Condition, Items, Write};
use servers::Servers;

/// A store on the program's own client, which gives up on a call after `call_timeout` (zero: never). It takes the
/// servers' item limit to be the usual 1 MiB.
pub fn with_client(client: AsyncMetaClient, call_timeout: Duration) -> impl Store {
    Memcached { items: client, call_timeout: call_timeout.into(), clock: None }
}

/// A store with one item for each record. Memcached may evict one early, and cannot list them.
struct Memcached<T> {
    items: T,
    call_timeout: Seconds,
    clock: Option<Host>,
}

impl Configure for Memcached<Servers> {
    type Config = Config;
    const USES_TOKIO: bool = true;

    async fn new(config: Config, host: Host) -> Result<Self> {
        Ok(Self { items: config.connect(&host).await?, call_timeout: config.socket.call_timeout, clock: Some(host) })
    }
}

impl<T> Memcached<T> {
    /// Memcached reads a number over 30 days as an epoch time, which it keeps in 31 bits.
    fn exptime(&self, expires: Expires) -> u32 {
        let seconds = match expires.as_secs() {
            seconds @ ..=2_592_000 => seconds,
            _ => expires.deadline(self.clock.as_ref().map_or_else(system_time, Host::now)),
        };
        seconds.min(i32::MAX as u64) as u32
    }
}

fn system_time() -> Duration {
    std::time::UNIX_EPOCH.elapsed().unwrap_or_default()
}

impl<T: Items> Store for Memcached<T> {
    fn capabilities(&self) -> Capabilities {
        Capabilities::SWAP | Capabilities::SHARED
    }

    async fn get(&self, key: Key<'_>) -> Result<Option<Record>> {
        let item = within(self.call_timeout, self.items.read(&item_key(key))).await?;
        Ok(item.map(|item| item.record))
    }

    async fn set(&self, key: Key<'_>, data: &str, expires: Expires) -> Result<()> {
        let write = Write { key: &item_key(key), data, exptime: self.exptime(expires), condition: Condition::None };
        let stored = within(self.call_timeout, self.items.write(write)).await?;
        if stored { Ok(()) } else { Err(Error::new("the server did not store the record")) }
    }

    async fn remove(&self, key: Key<'_>) -> Result<()> {
        within(self.call_timeout, self.items.erase(&item_key(key))).await
    }

    async fn swap(&self, key: Key<'_>, expected: Option<&str>, data: &str, expires: Expires) -> Result<bool> {
        let key = &*item_key(key);
        let exptime = self.exptime(expires);
        let write = |condition| self.items.write(Write { key, data, exptime, condition });
        within(self.call_timeout, async {
            let Some(expected) = expected else { return write(Condition::Absent).await };
            // A write of the same text also changes the version, so a refusal alone is not yet a lost swap.
            while let Some(item) = self.items.read(key).await?.filter(|item| item.record.text() == expected) {
                let version = item.version.ok_or_else(|| Error::new("the server has CAS turned off (`-C`)"))?;
                if write(Condition::Unchanged(version)).await? {
                    return Ok(true);
                }
            }
            Ok(false)
        })
        .await
    }
}

/// The key itself if the protocol allows it, or else its digest.
fn item_key(key: Key<'_>) -> Cow<'_, str> {
    match key.as_str() {
        plain if (1..=250).contains(&plain.len()) && plain.bytes().all(|byte| byte.is_ascii_graphic()) => plain.into(),
        other => format!("starch-sha256:{}", hex::encode(Sha256::digest(other))).into(),
    }
}

export_store!("::Memcached", Memcached<Servers>);
