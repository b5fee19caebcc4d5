//! The map itself, with its expiry and eviction.

use std::hash::BuildHasher;
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, Weak};
use std::time::{Duration, Instant};

use foldhash::quality::RandomState;
use hashbrown::HashTable;
use starch_plugin_api::{Expires, Host, Key, Record, Result};

use crate::item::{Item, Priority};

/// Enough shards that threads seldom meet, and that growing or sweeping one holds up few requests, briefly.
const SHARDS: usize = 256;

pub struct ShardedMap {
    shards: Box<[Mutex<HashTable<Item>>]>,
    hasher: RandomState,
    len: AtomicUsize,
    /// Advances with each new key, which is often enough to order items for eviction.
    tick: AtomicU64,
    trimming: AtomicBool,
}

/// Nothing that is guarded here is left half-changed by a panic.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl ShardedMap {
    pub fn start(host: &Host) -> Result<Arc<Self>> {
        let map = Arc::new(Self {
            shards: std::iter::repeat_with(Mutex::default).take(SHARDS).collect(),
            hasher: RandomState::default(),
            len: 0.into(),
            tick: 0.into(),
            trimming: false.into(),
        });
        let weak = Arc::downgrade(&map);
        let host = host.clone();
        std::thread::Builder::new().name("starch-memory".into()).spawn(move || sweep(&weak, &host))?;
        Ok(map)
    }

    pub fn global(host: &Host) -> Result<Arc<Self>> {
        static GLOBAL: Mutex<Option<Arc<ShardedMap>>> = Mutex::new(None);
        let mut global = lock(&GLOBAL);
        match &*global {
            Some(map) => Ok(map.clone()),
            None => Ok(global.insert(Self::start(host)?).clone()),
        }
    }

    pub fn len(&self) -> usize {
        self.len.load(Relaxed)
    }

    /// The hash of `key`, and its shard. A table uses the lowest and highest bits, so the middle ones choose it.
    fn shard(&self, key: &str) -> (u64, MutexGuard<'_, HashTable<Item>>) {
        let hash = self.hasher.hash_one(key);
        (hash, lock(&self.shards[(hash >> 32) as usize % SHARDS]))
    }

    pub fn read(&self, key: &str, now: Duration) -> Option<Record> {
        let (hash, mut shard) = self.shard(key);
        let item = shard.find_mut(hash, |item| item.key() == key)?;
        item.used = self.tick.load(Relaxed);
        item.ttl(now).map(|ttl| Record::new(item.text(), ttl))
    }

    /// Writes if `wanted` agrees with the live text, and says whether it did.
    pub fn write_if(
        &self,
        key: Key<'_>,
        text: &str,
        expires: Expires,
        now: Duration,
        wanted: impl Fn(Option<&str>) -> bool,
    ) -> bool {
        let deadline = Item::deadline(expires, now);
        let (hash, mut shard) = self.shard(key.as_str());
        let old = shard.find_mut(hash, |item| item.key() == key.as_str());
        let live = old.as_deref().filter(|old| old.ttl(now).is_some());
        if !wanted(live.map(Item::text)) {
            return false;
        }
        let priority = Priority::of(key, text, live.map(|live| live.priority));
        match old {
            Some(old) => old.rewrite(text, priority, deadline, self.tick.load(Relaxed)),
            None => {
                let item = Item::new(key.as_str(), text, priority, deadline, self.tick.fetch_add(2, Relaxed) + 1);
                shard.insert_unique(hash, item, |item| self.hasher.hash_one(item.key()));
                self.len.fetch_add(1, Relaxed);
            }
        }
        true
    }

    pub fn remove(&self, key: &str) {
        let (hash, mut shard) = self.shard(key);
        if let Ok(entry) = shard.find_entry(hash, |item| item.key() == key) {
            entry.remove();
            self.len.fetch_sub(1, Relaxed);
        }
    }

    pub fn keys(&self, prefix: &str, now: Duration) -> Vec<String> {
        let mut keys = Vec::new();
        for shard in self.shards.iter().map(lock) {
            let live = shard.iter().filter(|item| item.ttl(now).is_some()).map(Item::key);
            keys.extend(live.filter(|key| key.starts_with(prefix)).map(str::to_owned));
        }
        keys
    }

    fn retain(&self, mut keep: impl FnMut(&Item) -> bool) {
        for mut shard in self.shards.iter().map(lock).filter(|shard| !shard.is_empty()) {
            let before = shard.len();
            shard.retain(|item| keep(item));
            self.len.fetch_sub(before - shard.len(), Relaxed);
            if shard.len() < shard.capacity() / 8 {
                shard.shrink_to_fit(|item| self.hasher.hash_one(item.key()));
            }
        }
    }

    /// Evicts down to `max_entries`, and a further 5%, so that the walk over all items is paid for by many writes.
    pub fn trim(&self, max_entries: usize, now: Duration) {
        while self.len() > max_entries && !self.trimming.swap(true, Relaxed) {
            let mut ranks = Vec::with_capacity(self.len());
            self.retain(|item| item.ttl(now).inspect(|_| ranks.push(item.rank())).is_some());
            if ranks.len() > max_entries {
                let excess = ranks.len() - (max_entries - max_entries / 20);
                let (lower, &mut cut, _) = ranks.select_nth_unstable(excess - 1);
                let mut ties = 1 + lower.iter().filter(|rank| **rank == cut).count();
                self.retain(|item| match item.rank() {
                    rank if rank == cut && ties > 0 => {
                        ties -= 1;
                        false
                    }
                    rank => rank >= cut,
                });
            }
            self.trimming.store(false, Relaxed);
        }
    }
}

/// Frees expired items until the map is dropped, in at most 2% of one core.
fn sweep(map: &Weak<ShardedMap>, host: &Host) {
    let mut pause = Duration::ZERO;
    loop {
        std::thread::sleep(pause.max(Duration::from_secs(1)));
        let Some(map) = map.upgrade() else { return };
        let started = Instant::now();
        let now = host.now();
        map.retain(|item| item.ttl(now).is_some());
        pause = started.elapsed() * 50;
    }
}
