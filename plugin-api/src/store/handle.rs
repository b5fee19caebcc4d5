//! A store of any library, ready to be called.

use super::call::StoreCall;
use super::capabilities::Capabilities;
use super::reply::Reply;
use crate::error::Result;
use crate::wire::{Answer, Handle};

/// A store, with whatever wraps it. Cheap to clone.
#[derive(Clone)]
pub struct StoreHandle {
    object: Handle,
    capabilities: Capabilities,
}

impl StoreHandle {
    /// What the store can do, with its wrappers.
    #[inline]
    pub fn capabilities(&self) -> Capabilities {
        self.capabilities
    }

    /// Makes a call on the store, through its wrappers.
    ///
    /// # Errors
    ///
    /// The store or a wrapper failed or panicked, or the store does not support the call. An error that a wrapper
    /// swallowed comes as [`Reply::Unavailable`] instead.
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
