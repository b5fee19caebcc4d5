//! One check's view of the store under test.

use std::collections::BTreeSet;
use std::sync::{Arc, Mutex, PoisonError};

use crate::error::{Error, Result};
use crate::store::{Expires, KeyBuf, Namespace, Record, Reply, StoreCall, StoreHandle};

/// Long enough for any run, and short enough that an interrupted one leaves nothing for good.
pub const LONG_TTL: Expires = Expires::from_secs(600);

#[derive(Clone)]
pub struct Probe {
    store: StoreHandle,
    namespace: Namespace,
    written: Arc<Mutex<BTreeSet<String>>>,
}

pub fn ensure(holds: bool, otherwise: &str) -> Result<()> {
    if holds { Ok(()) } else { Err(Error::new(otherwise)) }
}

impl Probe {
    pub fn new(store: StoreHandle, run: &str, number: usize) -> Self {
        Self { store, namespace: Namespace::new(&[format!("{run}-{number}")], ":"), written: Arc::default() }
    }

    fn key_to_write(&self, id: &str) -> KeyBuf<'_> {
        self.written.lock().unwrap_or_else(PoisonError::into_inner).insert(id.to_owned());
        self.namespace.key(id)
    }

    async fn run(&self, call: StoreCall<'_>) -> Result<Reply> {
        self.store.run(call).await?.available()
    }

    pub async fn get(&self, id: &str) -> Result<Option<Record>> {
        match self.run(StoreCall::get(self.namespace.key(id).as_key())).await? {
            Reply::Found(record) => Ok(Some(record)),
            Reply::Missing => Ok(None),
            other => Err(Error::new(format_args!("a get was answered with {other:?}"))),
        }
    }

    /// Fails with `otherwise` unless `id` holds `text`.
    pub async fn expect(&self, id: &str, text: Option<&str>, otherwise: &str) -> Result<()> {
        ensure(self.get(id).await?.as_ref().map(Record::text) == text, otherwise)
    }

    pub async fn set(&self, id: &str, text: &str, expires: Expires) -> Result<()> {
        self.run(StoreCall::set(self.key_to_write(id).as_key(), text, expires)).await.map(drop)
    }

    pub async fn swap(&self, id: &str, expected: Option<&Record>, text: &str, expires: Expires) -> Result<bool> {
        let key = self.key_to_write(id);
        Ok(self.run(StoreCall::swap(key.as_key(), expected.map(Record::stored), text, expires)).await?.is_done())
    }

    pub async fn remove(&self, id: &str) -> Result<()> {
        self.run(StoreCall::remove(self.namespace.key(id).as_key(), None)).await.map(drop)
    }

    pub async fn scan(&self, prefix: &str) -> Result<BTreeSet<String>> {
        let prefix = self.namespace.key(prefix);
        let mut ids = BTreeSet::new();
        let mut cursor = None;
        loop {
            let Reply::Page(page) = self.run(StoreCall::scan(prefix.as_key(), cursor.as_deref())).await? else {
                return Err(Error::new("a scan was not answered with a page"));
            };
            ensure(page.cursor.is_none() || page.cursor != cursor, "the cursor does not advance")?;
            ids.extend(page.keys);
            cursor = page.cursor;
            if cursor.is_none() {
                return Ok(ids);
            }
        }
    }

    pub async fn reap(&self) -> Result<u64> {
        match self.run(StoreCall::reap()).await? {
            Reply::Count(count) => Ok(count),
            other => Err(Error::new(format_args!("a reap was answered with {other:?}"))),
        }
    }

    pub async fn clean_up(&self) {
        let written = std::mem::take(&mut *self.written.lock().unwrap_or_else(PoisonError::into_inner));
        for id in written {
            // The check has its verdict, and what stays expires.
            if self.remove(&id).await.is_err() {
                return;
            }
        }
    }
}
