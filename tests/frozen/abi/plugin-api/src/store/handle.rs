//! A store of any library, ready to be called.

use super::objects::Leaf;
use crate::wire::{Answer, Handle};
use crate::{Capabilities, Reply, Result, Store, StoreCall};

/// A store, with whatever wraps it. Cheap to clone.
#[derive(Clone)]
pub struct StoreHandle {
    object: Handle,
    capabilities: Capabilities,
}

impl StoreHandle {
    /// A handle to `store`. Its calls run in the caller's runtime.
    pub fn new<T: Store>(store: T) -> Self {
        Leaf::<T, false>::handle(store)
    }

    /// What it can do.
    #[inline]
    pub fn capabilities(&self) -> Capabilities {
        self.capabilities
    }

    /// Makes a call.
    #[inline]
    pub fn run<'a>(&'a self, call: StoreCall<'a>) -> impl Future<Output = Result<Reply>> + Send + 'a {
        self.object.store(call)
    }

    #[doc(hidden)]
    pub fn from_parts(object: Handle, capabilities: Capabilities) -> Self {
        Self { object, capabilities }
    }

    #[doc(hidden)]
    pub fn object(&self) -> &Handle {
        &self.object
    }
}

impl From<StoreHandle> for Answer {
    fn from(store: StoreHandle) -> Self {
        Self::of_object(store.object, store.capabilities.bits())
    }
}
