//! A store with every optional method: one JSON file, under a lock.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{self, Seek};
use std::path::PathBuf;

use starch_plugin_api::{Capabilities, Configure, Error, Expires, Host, Key, Options, Page, Record, Result, Store};

const PAGE_SIZE: usize = 2;

/// Each text beside the epoch second at which it expires.
type Records = BTreeMap<String, (String, u64)>;

#[derive(serde::Deserialize, Options)]
struct Config {
    /// The file of records.
    path: PathBuf,
}

struct Shelf {
    path: PathBuf,
    host: Host,
}

impl Configure for Shelf {
    type Config = Config;
    const USES_TOKIO: bool = true;

    async fn new(config: Config, host: Host) -> Result<Self> {
        Ok(Self { path: config.path, host })
    }
}

impl Shelf {
    fn with<T>(&self, work: impl FnOnce(&mut Records) -> T) -> Result<T> {
        let mut file = File::options().read(true).write(true).create(true).truncate(false).open(&self.path)?;
        file.lock()?;
        let text = io::read_to_string(&file)?;
        let mut records = if text.is_empty() { Records::new() } else { serde_json::from_str(&text)? };
        let before = records.clone();
        let output = work(&mut records);
        if records != before {
            file.set_len(0)?;
            file.rewind()?;
            io::Write::write_all(&mut file, &serde_json::to_vec(&records)?)?;
        }
        Ok(output)
    }

    fn live(&self, (text, deadline): &(String, u64)) -> Option<Record> {
        Expires::until(*deadline, self.host.now()).map(|life| Record::new(text, life))
    }

    fn put(&self, records: &mut Records, key: Key<'_>, data: &str, expires: Expires) {
        let joined = key.namespace().chain([key.id()]).collect::<Vec<_>>().join(":");
        assert_eq!(joined, key.as_str());
        records.insert(joined, (data.to_owned(), expires.deadline(self.host.now())));
    }
}

impl Store for Shelf {
    fn capabilities(&self) -> Capabilities {
        let flushes = Capabilities::FLUSH | Capabilities::FLUSH_EACH_REQUEST;
        Capabilities::SWAP | Capabilities::SCAN | Capabilities::REAP | Capabilities::SHARED | flushes
    }

    async fn get(&self, key: Key<'_>) -> Result<Option<Record>> {
        self.with(|records| self.live(records.get(key.as_str())?))
    }

    async fn set(&self, key: Key<'_>, data: &str, expires: Expires) -> Result<()> {
        self.with(|records| self.put(records, key, data, expires))
    }

    async fn remove(&self, key: Key<'_>) -> Result<()> {
        self.with(|records| drop(records.remove(key.as_str())))
    }

    async fn swap(&self, key: Key<'_>, expected: Option<&str>, data: &str, expires: Expires) -> Result<bool> {
        self.with(|records| {
            let found = records.get(key.as_str()).and_then(|record| self.live(record));
            let is_expected = found.as_ref().map(Record::text) == expected;
            if is_expected {
                self.put(records, key, data, expires);
            }
            is_expected
        })
    }

    async fn scan(&self, prefix: &str, cursor: Option<&str>) -> Result<Page> {
        self.with(|records| {
            let live = records.iter().filter(|(_, record)| self.live(record).is_some()).map(|(key, _)| key);
            let wanted = live.filter(|key| key.starts_with(prefix) && Some(key.as_str()) > cursor);
            let keys: Vec<_> = wanted.take(PAGE_SIZE).cloned().collect();
            let cursor = keys.get(PAGE_SIZE - 1).cloned();
            Page::new(keys, cursor)
        })
    }

    async fn reap_expired(&self) -> Result<u64> {
        self.with(|records| records.extract_if(.., |_, record| self.live(record).is_none()).count() as u64)
    }

    /// Leaves a file beside the records, to show that it was called.
    async fn flush(&self) -> Result<()> {
        Ok(std::fs::write(self.path.with_extension("flushed"), "")?)
    }

    async fn call(&self, method: &str, args: &str) -> Result<String> {
        match method {
            "count" => self.with(|records| records.values().filter_map(|record| self.live(record)).count().to_string()),
            "echo" => Ok(args.to_owned()),
            _ => Err(Error::unsupported(method)),
        }
    }
}

starch_plugin_api::export_store!("Frozen::Shelf", Shelf);
