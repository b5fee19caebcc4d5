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
