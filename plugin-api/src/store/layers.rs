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
///
/// ```
/// use starch_plugin_api::{Error, Namespace, Next, Reply, Result, StoreCall, StoreHandle, StoreHook};
///
/// # use starch_plugin_api::{Expires, Key, Record, Store};
/// # struct Empty;
/// # impl Store for Empty {
/// #     async fn get(&self, _: Key<'_>) -> Result<Option<Record>> { Ok(None) }
/// #     async fn set(&self, _: Key<'_>, _: &str, _: Expires) -> Result<()> { Ok(()) }
/// #     async fn remove(&self, _: Key<'_>) -> Result<()> { Ok(()) }
/// # }
/// struct SmallRecords;
///
/// impl StoreHook for SmallRecords {
///     async fn around(&self, call: StoreCall<'_>, next: Next<'_>) -> Result<Reply> {
///         if call.verb() == Some("set") && call.data().len() > 16 {
///             return Err(Error::too_large("a record may have 16 bytes"));
///         }
///         next.run(call).await
///     }
/// }
///
/// # starch_plugin_api::testing::block_on(async {
/// let store = StoreHandle::new(Empty);
/// let namespace = Namespace::new(&["app"], ":");
/// let key = namespace.key("4f29");
/// let write = |data| SmallRecords.around(StoreCall::set(key.as_key(), data, Expires::NEVER), &store);
/// assert!(write("{}").await?.is_done());
/// assert!(write(r#"{"essay":"far too long"}"#).await.is_err());
/// # Ok::<_, starch_plugin_api::Error>(()) }).unwrap();
/// ```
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
    ///
    /// # Errors
    ///
    /// An error goes to the plugins above and then to the caller, as the store's own would. To swallow one, reply
    /// [`Reply::Unavailable`].
    fn around(&self, call: StoreCall<'_>, next: Next<'_>) -> impl Future<Output = Result<Reply>> + Send;
}

/// A store made of sub-stores, which it gets from [`Host::open_store`].
///
/// It sees whole calls and replies, so that revocations, conditional removals and swallowed errors pass through it.
/// Every sub-store can swap: for one that cannot, the host takes a lock within the process.
///
/// ```
/// use starch_plugin_api::{Capabilities, CompositeStore, Reply, Result, StoreCall, StoreHandle};
///
/// # use starch_plugin_api::{Expires, Key, Record, Store};
/// # struct Empty;
/// # impl Store for Empty {
/// #     async fn get(&self, _: Key<'_>) -> Result<Option<Record>> { Ok(None) }
/// #     async fn set(&self, _: Key<'_>, _: &str, _: Expires) -> Result<()> { Ok(()) }
/// #     async fn remove(&self, _: Key<'_>) -> Result<()> { Ok(()) }
/// # }
/// /// Spreads the records over two stores.
/// struct Halves([StoreHandle; 2]);
///
/// impl CompositeStore for Halves {
///     fn capabilities(&self) -> Capabilities {
///         let common = self.0[0].capabilities().only(self.0[1].capabilities());
///         common.only(Capabilities::SWAP | Capabilities::SHARED)
///     }
///
///     async fn run(&self, call: StoreCall<'_>) -> Result<Reply> {
///         let last_byte = call.key().id().bytes().last().unwrap_or(0);
///         self.0[usize::from(last_byte % 2)].run(call).await
///     }
/// }
///
/// # starch_plugin_api::testing::block_on(async {
/// let store = Halves([StoreHandle::new(Empty), StoreHandle::new(Empty)]);
/// let namespace = starch_plugin_api::Namespace::new(&["app"], ":");
/// assert!(matches!(store.run(StoreCall::get(namespace.key("4f29").as_key())).await?, Reply::Missing));
/// # Ok::<_, starch_plugin_api::Error>(()) }).unwrap();
/// ```
pub trait CompositeStore: Send + Sync + 'static {
    /// What the sub-stores can do together.
    fn capabilities(&self) -> Capabilities;

    /// Handles a call, by making calls on the sub-stores.
    ///
    /// # Errors
    ///
    /// Fail if the sub-stores that answered cannot give a true reply. A removal must never fail in silence.
    fn run(&self, call: StoreCall<'_>) -> impl Future<Output = Result<Reply>> + Send;
}

/// A store that only names another, and is gone once the host has started.
///
/// ```
/// use starch_plugin_api::{Host, Result, StoreAlias, StoreConfig, testing};
///
/// struct SmallCache;
///
/// impl StoreAlias for SmallCache {
///     type Config = ();
///
///     fn resolve((): (), _: &Host) -> Result<StoreConfig> {
///         Ok(StoreConfig::new("::Memory").with("max_entries", 1000))
///     }
/// }
///
/// assert_eq!(SmallCache::resolve((), &testing::host())?.get("class"), Some(&"::Memory".into()));
/// # Ok::<_, starch_plugin_api::Error>(())
/// ```
pub trait StoreAlias: 'static {
    /// The alias's own options.
    type Config: Options;

    /// The store to use. Keys of the alias's table that it does not declare go to that store too.
    ///
    /// # Errors
    ///
    /// An error stops the host from starting.
    fn resolve(config: Self::Config, host: &Host) -> Result<StoreConfig>;
}
