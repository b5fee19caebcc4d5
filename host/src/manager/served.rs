//! The records that `/begin` has just served, so that `/finish` can swap without reading again. They are only guesses:
//! nothing is ever answered from them.

use std::hash::{BuildHasher, RandomState};
use std::sync::{Mutex, MutexGuard, OnceLock, PoisonError};

use starch_plugin_api::Record;

use super::id::StateId;

/// With the limit below, they take at most 32 MiB.
const SLOTS: usize = 1024;
const MAX_RECORD_BYTES: usize = 32 << 10;

type Slot = Option<(StateId, Record)>;

/// Each id has one slot, which it shares with others. The later one wins.
#[derive(Default)]
pub struct Served {
    hasher: RandomState,
    slots: OnceLock<Box<[Mutex<Slot>]>>,
}

impl Served {
    fn slot(&self, id: &StateId) -> MutexGuard<'_, Slot> {
        let slots = self.slots.get_or_init(|| std::iter::repeat_with(Mutex::default).take(SLOTS).collect());
        slots[self.hasher.hash_one(id) as usize % SLOTS].lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn put(&self, id: &StateId, record: &Record) {
        let is_encoded = !std::ptr::eq(record.text(), record.stored());
        let bytes = record.text().len() + if is_encoded { record.stored().len() } else { 0 };
        let kept = (bytes <= MAX_RECORD_BYTES).then(|| (id.clone(), record.clone()));
        *self.slot(id) = kept;
    }

    pub fn take(&self, id: &StateId) -> Option<Record> {
        self.slot(id).take_if(|(known, _)| known == id).map(|(_, record)| record)
    }
}
