//! The keys whose cached copies missed a write. They are not read from the cache, and are evicted once it answers.

use std::collections::HashMap;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::SeqCst};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, Weak};
use std::time::Duration;

use starch_plugin_api::{Expires, Host, Key, Level, Namespace, sleep, spawn};

use crate::layer::Layer;

const RETRY_AFTER: Duration = Duration::from_millis(100);
const BATCH: usize = 256;

#[derive(Clone)]
struct Entry {
    namespace: Namespace,
    id: String,
    /// Tells a key that missed another write during its eviction from one that did not.
    serial: u64,
}

#[derive(Default)]
struct List {
    entries: HashMap<String, Entry>,
    serial: u64,
    has_evictor: bool,
    /// The epoch second until which any copy may be stale, because the list was full.
    overflow_until: u64,
}

pub struct StaleKeys {
    cache: Layer,
    list: Mutex<List>,
    /// Keeps reads away from the lock while all is well.
    is_empty: AtomicBool,
    /// In seconds: the longest that a copy is known to live.
    longest_ttl: AtomicU64,
    limit: usize,
    host: Host,
}

/// A write under way. Unless it is confirmed, its key becomes stale: after an error, and when the call is dropped.
pub struct PendingWrite<'a> {
    stale: &'a Arc<StaleKeys>,
    key: Key<'a>,
}

impl PendingWrite<'_> {
    pub fn confirm(self) {
        std::mem::forget(self);
    }
}

impl Drop for PendingWrite<'_> {
    fn drop(&mut self) {
        self.stale.add(self.key);
    }
}

impl StaleKeys {
    pub fn new(cache: Layer, limit: usize, host: Host) -> Arc<Self> {
        Arc::new(Self { cache, list: Mutex::default(), is_empty: true.into(), longest_ttl: 0.into(), limit, host })
    }

    fn list(&self) -> MutexGuard<'_, List> {
        self.list.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn begin_write<'a>(self: &'a Arc<Self>, key: Key<'a>) -> PendingWrite<'a> {
        PendingWrite { stale: self, key }
    }

    pub fn note_ttl(&self, ttl: Expires) {
        self.longest_ttl.fetch_max(ttl.capped(Expires::MAX).as_secs(), SeqCst);
    }

    pub fn may_include(&self, key: Key<'_>) -> bool {
        if self.is_empty.load(SeqCst) {
            return false;
        }
        let list = self.list();
        let has_overflowed = self.host.now().as_secs() < list.overflow_until;
        self.is_empty.store(!has_overflowed && list.entries.is_empty(), SeqCst);
        has_overflowed || list.entries.contains_key(key.as_str())
    }

    fn add(self: &Arc<Self>, key: Key<'_>) {
        let mut list = self.list();
        self.is_empty.store(false, SeqCst);
        if list.entries.len() >= self.limit && !list.entries.contains_key(key.as_str()) {
            let now = self.host.now().as_secs();
            let ttl = self.longest_ttl.load(SeqCst);
            // With no TTL to go by, only a restart ends it.
            let ttl = Expires::from_secs(ttl).capped(Expires::MAX).as_secs();
            if std::mem::replace(&mut list.overflow_until, now + ttl + 1) <= now {
                let line = format_args!("over max_stale_keys writes missed the cache, so it is not read for {ttl} s");
                self.host.log(Level::Error, line);
            }
            return;
        }
        list.serial += 1;
        let entry = Entry { namespace: namespace_of(key), id: key.id().to_owned(), serial: list.serial };
        list.entries.insert(key.as_str().to_owned(), entry);
        if !list.has_evictor {
            list.has_evictor = spawn(keep_evicting(Arc::downgrade(self))).is_ok();
        }
    }

    /// Evicts until no key is left, or the cache fails.
    pub async fn evict(&self) {
        loop {
            let batch: Vec<Entry> = self.list().entries.values().take(BATCH).cloned().collect();
            for Entry { namespace, id, serial } in &batch {
                let key = namespace.key(id);
                if self.cache.evict(key.as_key()).await.is_err() {
                    return;
                }
                let mut list = self.list();
                if list.entries.get(key.as_key().as_str()).is_some_and(|entry| entry.serial == *serial) {
                    list.entries.remove(key.as_key().as_str());
                }
            }
            if batch.len() < BATCH {
                return;
            }
        }
    }
}

async fn keep_evicting(stale: Weak<StaleKeys>) {
    while sleep(RETRY_AFTER).await.is_ok()
        && let Some(stale) = stale.upgrade()
    {
        stale.evict().await;
        let mut list = stale.list();
        if list.entries.is_empty() {
            list.has_evictor = false;
            return;
        }
    }
}

/// The namespace that makes `key` again. Each of its parts is followed by one separator.
fn namespace_of(key: Key<'_>) -> Namespace {
    let parts: Vec<&str> = key.namespace().collect();
    let prefix = key.as_str().strip_suffix(key.id()).unwrap_or_default();
    let separators = prefix.len().saturating_sub(parts.iter().map(|part| part.len()).sum());
    let separator = prefix.get(prefix.len() - separators / parts.len().max(1)..);
    Namespace::new(&parts, separator.unwrap_or_default())
}
