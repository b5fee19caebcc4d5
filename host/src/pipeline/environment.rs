//! What outlasts a reload, and so is shared by the old pipeline and the new: the clock, the secrets to mask, the counts,
//! and the locks of stores that have no swap.

use std::collections::HashMap;
use std::hash::Hash;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::sync::{Arc, Mutex, PoisonError, Weak};
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use arc_swap::ArcSwap;
use starch_plugin_api::StoreHandle;

use super::locks::Locks;
use super::losses::Losses;
use super::meter::Meter;
use crate::config::Secrets;

pub type Clock = Box<dyn Fn() -> SystemTime + Send + Sync>;

#[derive(Default)]
pub struct Environment {
    pub secrets: Secrets,
    /// In place of the system's.
    pub clock: Option<Clock>,
    pub losses: Losses,
    /// How many swaps were lost to another writer.
    pub conflicts: AtomicU64,
    pub reloads: Reloads,
    /// That of the pipeline in use.
    pub root: Arc<Root>,
    /// By a store's place and class.
    pub meters: Registry<(String, String), Meter>,
    /// By a store's class, since two of its objects may have the same records, and by the levels of stores beneath it,
    /// since it holds a lock while it calls those.
    pub locks: Registry<(String, usize), Locks>,
}

#[derive(Default)]
pub struct Reloads {
    pub succeeded: AtomicU64,
    pub failed: AtomicU64,
    pub has_last_failed: AtomicBool,
}

/// The way to a root store. It is weak, because the store's plugins hold it.
#[derive(Default)]
pub struct Root(ArcSwap<Weak<StoreHandle>>);

impl Root {
    pub fn get(&self) -> Option<Arc<StoreHandle>> {
        self.0.load().upgrade()
    }

    pub fn set(&self, store: &Arc<StoreHandle>) {
        self.0.store(Arc::new(Arc::downgrade(store)));
    }
}

/// One value for each key, made when it is first asked for.
pub struct Registry<K, V>(Mutex<HashMap<K, Arc<V>>>);

impl<K, V> Default for Registry<K, V> {
    fn default() -> Self {
        Self(Mutex::default())
    }
}

impl<K: Eq + Hash, V: Default> Registry<K, V> {
    pub fn get(&self, key: K) -> Arc<V> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).entry(key).or_default().clone()
    }
}

impl Environment {
    /// The time since the epoch.
    pub fn now(&self) -> Duration {
        self.clock.as_ref().map_or_else(SystemTime::now, |clock| clock()).duration_since(UNIX_EPOCH).unwrap_or_default()
    }
}
