//! Keeps records in the memory of one process.

mod item;
mod map;

use std::num::NonZeroUsize;
use std::sync::Arc;

use serde::Deserialize;
use starch_plugin_api::{
    Capabilities, Configure, Error, Expires, Host, Key, Options, Page, Record, Result, Store, export_store,
};

use map::ShardedMap;

/// The options of [`Memory`].
#[derive(Default, Deserialize, Options)]
pub struct Config {
    /// The most records to keep. Past it, the logout markers of unknown ids go first, then the records used longest ago,
    /// and other markers last.
    max_entries: Option<NonZeroUsize>,
    /// Share the records with every other global memory store in the process.
    #[serde(default)]
    global: bool,
}

/// A concurrent map, which frees expired records in the background.
pub struct Memory {
    map: Arc<ShardedMap>,
    max_entries: Option<NonZeroUsize>,
    host: Host,
}

impl Configure for Memory {
    type Config = Config;

    async fn new(config: Config, host: Host) -> Result<Self> {
        let map = if config.global { ShardedMap::global(&host)? } else { ShardedMap::start(&host)? };
        Ok(Self { map, max_entries: config.max_entries, host })
    }
}

impl Memory {
    fn write_if(&self, key: Key<'_>, data: &str, expires: Expires, wanted: impl Fn(Option<&str>) -> bool) -> bool {
        let written = self.map.write_if(key, data, expires, self.host.now(), wanted);
        if let Some(max_entries) = self.max_entries {
            self.map.trim(max_entries.get(), self.host.now());
        }
        written
    }
}

impl Store for Memory {
    fn capabilities(&self) -> Capabilities {
        Capabilities::SWAP | Capabilities::SCAN
    }

    async fn get(&self, key: Key<'_>) -> Result<Option<Record>> {
        Ok(self.map.read(key.as_str(), self.host.now()))
    }

    async fn set(&self, key: Key<'_>, data: &str, expires: Expires) -> Result<()> {
        self.write_if(key, data, expires, |_| true);
        Ok(())
    }

    async fn remove(&self, key: Key<'_>) -> Result<()> {
        self.map.remove(key.as_str());
        Ok(())
    }

    async fn swap(&self, key: Key<'_>, expected: Option<&str>, data: &str, expires: Expires) -> Result<bool> {
        Ok(self.write_if(key, data, expires, |current| current == expected))
    }

    async fn scan(&self, prefix: &str, _: Option<&str>) -> Result<Page> {
        Ok(Page::new(self.map.keys(prefix, self.host.now()), None))
    }

    async fn call(&self, method: &str, _: &str) -> Result<String> {
        match method {
            "count" => Ok(self.map.len().to_string()),
            _ => Err(Error::unsupported(format_args!("the method {method:?}"))),
        }
    }
}

export_store!("::Memory", Memory);
