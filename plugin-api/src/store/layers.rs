//! What stands between the manager and a store: wrappers, stores made of stores, and aliases.

use super::call::StoreCall;
use super::capabilities::Capabilities;
use super::handle::StoreHandle;
use super::reply::Reply;
use crate::error::Result;
use crate::host::Host;
use crate::options::{Options, StoreConfig};

/// The store beneath a [`StoreHook`], with the wrappers of earlier plugins.
pub type Next<'a> = &'a StoreHandle;

/// Wraps the calls to a store. One is built for each store, sub-stores too, from the options in that store's table.
pub trait StoreHook: Send + Sync + 'static {
    /// Wrap only the root store. Plugins that transform keys or records set this, so that adding a cache changes
    /// nothing that is stored. A migration copies beneath them.
    const ROOT_ONLY: bool = false;

    /// Whether there is anything to do for this store. If not, it is left unwrapped, at no cost.
    fn applies(&self) -> bool {
        true
    }

    /// The capabilities of the wrapped store, given those of the store beneath.
    fn capabilities(&self, beneath: Capabilities) -> Capabilities {
        beneath
    }

    /// Handles a call, usually by passing it to `next.run(call)`.
    fn around(&self, call: StoreCall<'_>, next: Next<'_>) -> impl Future<Output = Result<Reply>> + Send;
}

/// A store made of sub-stores, which it gets from [`Host::open_store`].
///
/// It sees whole calls and replies, so that revocations, conditional removals and swallowed errors pass through it.
/// Every sub-store can swap: for one that cannot, the host takes a lock within the process.
pub trait CompositeStore: Send + Sync + 'static {
    /// What the sub-stores can do together.
    fn capabilities(&self) -> Capabilities;

    /// Handles a call.
    fn run(&self, call: StoreCall<'_>) -> impl Future<Output = Result<Reply>> + Send;
}

/// A store that only names another, and is gone once the host has started.
pub trait StoreAlias: 'static {
    /// The alias's own options.
    type Config: Options;

    /// The store to use. Keys of the alias's table that it does not declare go to that store too.
    fn resolve(config: Self::Config, host: &Host) -> Result<StoreConfig>;
}
