//! The manager in use, which a reload replaces.

use std::sync::Arc;

use arc_swap::{ArcSwap, Guard};

use super::Manager;

#[derive(Clone, Debug)]
pub struct Current(Arc<ArcSwap<Manager>>);

/// One manager, for as long as this is held. Taking it touches no count that other threads use.
pub type Snapshot = Guard<Arc<Manager>>;

impl Current {
    pub fn new(manager: Manager) -> Self {
        Self(Arc::new(ArcSwap::from_pointee(manager)))
    }

    #[inline]
    pub fn get(&self) -> Snapshot {
        self.0.load()
    }

    pub fn set(&self, manager: Manager) {
        self.0.store(Arc::new(manager));
    }
}
