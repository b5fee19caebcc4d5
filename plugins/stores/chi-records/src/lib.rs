//! Takes over the records that Perl's CHI left in another store.
//!
//! CHI names its records in its own way, so they lie beside Starch's. One is read while Starch has nothing under its key,
//! and is removed once Starch writes or removes that key. Every atomic step is on Starch's own record.

mod layout;

use std::fs::{self, File};
use std::io::{self, ErrorKind, Read};
use std::path::Path;

use serde::Deserialize;
use starch_plugin_api::{
    Capabilities, CompositeStore, Configure, Error, Expires, Host, Key, Namespace, Options, Record, Reply, Result,
    StoreCall, StoreConfig, StoreHandle, StoreOp, export_store,
};
use starch_store_perl_formats::{MAX_BYTES, decode_and_log};

use layout::{Layout, Location};

/// Starts the stored text of a record that came from CHI, so that a swap which expects one is known for that.
const FROM_CHI: &str = "\0chi:";

#[derive(Deserialize, Options)]
struct Config {
    /// The store that holds Starch's records, and CHI's too unless they are files.
    store: StoreConfig,
    /// Where CHI's records are.
    chi: Layout,
}

/// A store that falls back on CHI's records.
struct ChiRecords {
    store: StoreHandle,
    layout: Layout,
    no_namespace: Namespace,
    host: Host,
}

impl Configure for ChiRecords {
    type Config = Config;

    async fn new(config: Config, host: Host) -> Result<Self> {
        if config.chi.lacks_root_dir() {
            return Err(Error::option("chi", "the File driver needs `root_dir`"));
        }
        let store = host.open_store(&config.store).await?;
        Ok(Self { store, layout: config.chi, no_namespace: Namespace::new(&[""; 0], ""), host })
    }
}

impl ChiRecords {
    /// CHI's record of `key`, if it is live and can be read.
    async fn read_chi(&self, key: Key<'_>) -> Result<Reply> {
        let bytes = match self.layout.locate(key.as_str()) {
            Location::File(path) => unless_missing(read_file(&path), "read")?,
            Location::Key(name) => match self.store.run(StoreCall::get(self.no_namespace.key(&name).as_key())).await? {
                Reply::Found(record) => Some(Record::bytes_of(record.text()).into_owned()),
                unavailable @ Reply::Unavailable(_) => return Ok(unavailable),
                _ => None,
            },
        };
        let record = bytes.and_then(|bytes| {
            let decoded = decode_and_log(&bytes, &self.host)?;
            let ttl = match decoded.expires_at {
                Some(time) => Expires::until(time.max(1), self.host.now())?,
                None => Expires::NEVER,
            };
            let text = decoded.value.as_str().map_or_else(|| decoded.value.to_string(), str::to_owned);
            Some(Record::new(format!("{FROM_CHI}{text}"), ttl).decoded(text))
        });
        Ok(record.map_or(Reply::Missing, Reply::Found))
    }

    async fn remove_chi(&self, key: Key<'_>) -> Result<Reply> {
        match self.layout.locate(key.as_str()) {
            Location::File(path) => unless_missing(fs::remove_file(path), "remove").map(|_| Reply::Done),
            Location::Key(name) => self.store.run(StoreCall::remove(self.no_namespace.key(&name).as_key(), None)).await,
        }
    }

    async fn get(&self, call: StoreCall<'_>) -> Result<Reply> {
        match self.store.run(call).await? {
            Reply::Missing => {}
            other => return Ok(other),
        }
        match self.read_chi(call.key()).await? {
            // Another process may have taken it over between the two reads.
            Reply::Missing => self.store.run(call).await,
            other => Ok(other),
        }
    }

    async fn write(&self, call: StoreCall<'_>) -> Result<Reply> {
        // How a swap and a removal each expect that there is no record.
        let nothing = (call.op() == StoreOp::Remove).then_some("");
        let expects_chi = call.expected().is_some_and(|text| text.starts_with(FROM_CHI));
        let mut own_call = call;
        if expects_chi || (call.op() != StoreOp::Set && call.expected() == nothing) {
            match self.read_chi(call.key()).await? {
                Reply::Found(record) if Some(record.stored()) == call.expected() => {}
                Reply::Missing if !expects_chi => return self.store.run(call).await,
                unavailable @ Reply::Unavailable(_) => return Ok(unavailable),
                _ => return Ok(Reply::Conflict),
            }
            own_call = call.with_expected(nothing);
        }
        let reply = self.store.run(own_call).await?;
        let ends_chi_record = match call.op() {
            StoreOp::Remove => true,
            // A write that was dropped has replaced nothing.
            op => (expects_chi || op == StoreOp::Set) && self.capabilities().accepts_writes(),
        };
        if reply.is_done() && ends_chi_record { self.remove_chi(call.key()).await } else { Ok(reply) }
    }
}

fn read_file(path: &Path) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    File::open(path)?.take(MAX_BYTES as u64 + 1).read_to_end(&mut bytes)?;
    Ok(bytes)
}

/// The error leaves out the path, which holds the id.
fn unless_missing<T>(result: io::Result<T>, verb: &str) -> Result<Option<T>> {
    match result {
        Ok(value) => Ok(Some(value)),
        Err(error) if matches!(error.kind(), ErrorKind::NotFound | ErrorKind::InvalidFilename) => Ok(None),
        Err(error) => Err(Error::new(format_args!("cannot {verb} a file of CHI's under `root_dir`: {error}"))),
    }
}

impl CompositeStore for ChiRecords {
    fn capabilities(&self) -> Capabilities {
        self.store.capabilities()
    }

    async fn run(&self, call: StoreCall<'_>) -> Result<Reply> {
        match call.op() {
            StoreOp::Get => self.get(call).await,
            StoreOp::Set | StoreOp::Swap | StoreOp::Remove => self.write(call).await,
            _ => self.store.run(call).await,
        }
    }
}

export_store!("::CHI::Records", composite: ChiRecords);
