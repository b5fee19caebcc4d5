//! Keeps each record in a private file of its own.
//!
//! A file is named by the SHA-256 of its key, so no key can leave the folder, be too long, or differ only in case. The
//! first byte of the digest picks one of 256 subfolders, which writers lock. Readers take no lock.

mod config;
mod entry;
mod private;
mod shard;

use std::sync::atomic::{AtomicU8, Ordering};

use starch_plugin_api::{
    BlockingStore, Capabilities, Configure, Error, Expires, Host, Page, Record, Result, export_store,
};

use config::Config;
use entry::Header;
use shard::Shard;

/// A page of a scan ends with the subfolder that takes it past this many files.
const PAGE_FILES: usize = 1000;

/// A folder of records.
struct Files {
    config: Config,
    next_to_reap: AtomicU8,
    host: Host,
}

impl Configure for Files {
    type Config = Config;

    async fn new(mut config: Config, host: Host) -> Result<Self> {
        let unusable = |error| Error::option("path", format_args!("cannot use {}: {error}", config.path.display()));
        config.path = private::prepare_root(&config.path).map_err(unusable)?;
        Ok(Self { config, next_to_reap: AtomicU8::new(0), host })
    }
}

impl Files {
    fn locate(&self, key: &str) -> (Shard<'_>, String) {
        let (number, name) = entry::name_of(key);
        (Shard::new(&self.config, number), name)
    }

    fn write_if(&self, key: &str, data: &str, expires: Expires, wanted: impl Fn() -> Result<bool>) -> Result<bool> {
        let (shard, name) = self.locate(key);
        let locked = shard.lock()?;
        if !wanted()? {
            return Ok(false);
        }
        let header = Header { key: key.to_owned(), expiration: expires.deadline(self.host.now()) };
        locked.write(&name, &header.followed_by(data)?)?;
        Ok(true)
    }

    fn is_live(&self, header: &Header) -> bool {
        header.ttl(self.host.now()).is_some()
    }

    fn reap(&self, shard: &Shard<'_>) -> Result<u64> {
        let is_expired = |name: &str| Ok::<_, Error>(shard.header(name)?.is_some_and(|header| !self.is_live(&header)));
        let mut removed = 0;
        for name in shard.names()? {
            if is_expired(&name)? {
                let locked = shard.lock()?;
                // It may have been renewed before the lock was ours.
                removed += u64::from(is_expired(&name)? && locked.remove(&name)?);
            }
        }
        Ok(removed)
    }
}

impl BlockingStore for Files {
    fn capabilities(&self) -> Capabilities {
        Capabilities::SWAP | Capabilities::SCAN | Capabilities::REAP | Capabilities::SHARED
    }

    fn get(&self, key: &str) -> Result<Option<Record>> {
        let (shard, name) = self.locate(key);
        Ok(shard.read(&name)?.and_then(|content| entry::record(&content, self.host.now())))
    }

    fn set(&self, key: &str, data: &str, expires: Expires) -> Result<()> {
        self.write_if(key, data, expires, || Ok(true)).map(drop)
    }

    fn remove(&self, key: &str) -> Result<()> {
        let (shard, name) = self.locate(key);
        if shard.lock()?.remove(&name)? { shard.sync() } else { Ok(()) }
    }

    fn swap(&self, key: &str, expected: Option<&str>, data: &str, expires: Expires) -> Result<bool> {
        self.write_if(key, data, expires, || Ok(self.get(key)?.as_ref().map(Record::text) == expected))
    }

    fn scan(&self, prefix: &str, cursor: Option<&str>) -> Result<Page> {
        let first: u8 = cursor.map_or(Ok(0), str::parse).map_err(|_| Error::invalid("not a cursor of this store"))?;
        let mut keys = Vec::new();
        let mut seen = 0;
        for number in first..=u8::MAX {
            if seen >= PAGE_FILES {
                return Ok(Page::new(keys, Some(number.to_string())));
            }
            let shard = Shard::new(&self.config, number);
            for name in shard.names()? {
                let wanted =
                    shard.header(&name)?.filter(|header| header.key.starts_with(prefix) && self.is_live(header));
                keys.extend(wanted.map(|header| header.key));
                seen += 1;
            }
        }
        Ok(Page::new(keys, None))
    }

    /// A batch is the next subfolder that has expired records.
    fn reap_expired(&self) -> Result<u64> {
        let first = self.next_to_reap.load(Ordering::Relaxed);
        for number in (0..=u8::MAX).map(|step| first.wrapping_add(step)) {
            let removed = self.reap(&Shard::new(&self.config, number))?;
            if removed > 0 {
                self.next_to_reap.store(number.wrapping_add(1), Ordering::Relaxed);
                return Ok(removed);
            }
        }
        Ok(0)
    }
}

export_store!("::File", blocking: Files);
