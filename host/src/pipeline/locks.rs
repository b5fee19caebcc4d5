//! The locks that stand in for a store's missing swap.

use std::hash::{BuildHasher, RandomState};

use futures_util::lock::{Mutex, MutexLockFuture};

const LOCKS: usize = 256;

pub struct Locks(RandomState, Vec<Mutex<()>>);

impl Default for Locks {
    fn default() -> Self {
        Self(RandomState::new(), std::iter::repeat_with(Mutex::default).take(LOCKS).collect())
    }
}

impl Locks {
    pub fn lock(&self, key: &str) -> MutexLockFuture<'_, ()> {
        self.1[self.0.hash_one(key) as usize % LOCKS].lock()
    }
}
