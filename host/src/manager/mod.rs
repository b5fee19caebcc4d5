//! The manager: what the factory built, shared by every request.

mod builder;
mod id;
mod upkeep;

use std::fmt;
use std::future::poll_fn;
use std::path::Path;
use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;

use futures_util::future::Either;
use regex_lite::Regex;
use serde::Serialize;
use serde_json::Value;
use starch_plugin_api::wire::code::hook;
use starch_plugin_api::wire::{Message, Port};
use starch_plugin_api::{Expires, Key, KeyBuf, Reply, StoreCall};

pub use builder::Builder;
pub use id::StateId;
#[cfg(feature = "cli")]
pub use id::is_well_formed;

use crate::config::ManagerOptions;
use crate::factory::{Hooks, Pipeline, Product};
use crate::{Error, Result, State};

/// Hands out states. It is immutable and cheap to clone.
#[derive(Clone)]
pub struct Manager(Arc<Inner>);

struct Inner {
    product: Product,
    id_pattern: Option<Regex>,
    /// The keys that Starch manages under names without its prefix.
    renamed_keys: Vec<String>,
    /// The keys for the duration and the times of creation and change, as JSON strings.
    stamp_keys: [String; 3],
    conflicts: AtomicU64,
}

/// Keys that start with this belong to Starch and its plugins.
const RESERVED_PREFIX: &str = "__STARCH_";

impl Manager {
    /// Builds a manager from a TOML file.
    pub async fn from_file(path: impl AsRef<Path>) -> Result<Self> {
        Self::builder().file(path).build().await
    }

    /// Builds a manager from any value that has the shape of a config.
    pub async fn from_value(config: impl Serialize) -> Result<Self> {
        Self::builder().value(config).build().await
    }

    /// Starts a manager that the program adds to: its own stores, proxies, linked plugins or clock.
    pub fn builder() -> Builder {
        Builder::default()
    }

    async fn start(product: Product, id_pattern: Option<Regex>) -> Result<Self> {
        let renamed_keys = product
            .options
            .state_keys()
            .into_iter()
            .filter(|key| !key.starts_with(RESERVED_PREFIX))
            .map(str::to_owned)
            .collect();
        let ManagerOptions { expires_state_key, created_state_key, modified_state_key, .. } = &product.options;
        let stamp_keys =
            [expires_state_key, created_state_key, modified_state_key].map(|key| Value::from(&**key).to_string());
        let manager =
            Self(Arc::new(Inner { product, id_pattern, renamed_keys, stamp_keys, conflicts: AtomicU64::new(0) }));
        for notice in &manager.pipeline().notices {
            tracing::warn!("{notice}");
        }
        for plugin in &manager.hooks().manager {
            plugin.run(Message::new(hook::STARTED)).await?;
        }
        Ok(manager)
    }

    /// A new state under a new id. It is not in the store until it is changed and saved.
    pub fn state(&self) -> Result<State> {
        let id = self.generate_id()?;
        self.announce(&id, true)?;
        Ok(State::new(self.clone(), id))
    }

    /// The state under `id`, which is read when its data is first needed. If the store has none, it starts empty.
    ///
    /// This is for ids that code chose or kept. One from a visitor goes through [`visit`](Self::visit), which never
    /// adopts an id that the store lacks.
    pub async fn state_with_id(&self, id: impl AsRef<str>) -> Result<State> {
        let mut state = State::unloaded(self.clone(), self.parse_id(id.as_ref())?);
        state.open().await?;
        Ok(state)
    }

    /// How long a state lives after its last save, unless it has a duration of its own.
    pub fn expires(&self) -> Expires {
        self.options().expires
    }

    #[inline]
    pub(crate) fn announce(&self, id: &StateId, is_new: bool) -> Result<()> {
        let message = Message::new(hook::OPENED).with_name(id.as_str()).with_number(is_new.into());
        self.hooks().manager.iter().try_for_each(|plugin| plugin.ask(message, Port::none()).map(drop))
    }

    #[inline]
    pub(crate) fn product(&self) -> &Product {
        &self.0.product
    }

    #[inline]
    pub(crate) fn options(&self) -> &ManagerOptions {
        &self.0.product.options
    }

    #[inline]
    pub(crate) fn hooks(&self) -> &Hooks {
        &self.0.product.hooks
    }

    #[inline]
    pub(crate) fn pipeline(&self) -> &Pipeline {
        &self.0.product.pipeline
    }

    #[inline]
    pub(crate) fn stamp_keys(&self) -> &[String; 3] {
        &self.0.stamp_keys
    }

    /// How many swaps were lost to another writer.
    pub(crate) fn conflicts(&self) -> &AtomicU64 {
        &self.0.conflicts
    }

    /// The epoch second.
    pub(crate) fn now(&self) -> u64 {
        self.0.product.environment.now().as_secs()
    }

    #[inline]
    pub(crate) fn is_reserved(&self, key: &str) -> bool {
        key.starts_with(RESERVED_PREFIX) || self.0.renamed_keys.iter().any(|renamed| renamed == key)
    }

    /// Calls the root store.
    #[inline]
    pub(crate) fn run<'a>(&'a self, call: StoreCall<'a>) -> impl Future<Output = Result<Reply>> {
        let mut running = match &self.pipeline().store.unwrapped {
            Some(backend) => Either::Left(backend.run(call)),
            None => Either::Right(self.0.product.store.object().store(call)),
        };
        poll_fn(
            #[inline(always)]
            move |context| {
                match &mut running {
                    Either::Left(running) => Pin::new(running).poll(context),
                    Either::Right(running) => Pin::new(running).poll(context),
                }
                .map_err(Error::of_store)
            },
        )
    }

    /// The call that reads a state's record. A state has no use for its life, but a plugin on the way may.
    #[inline]
    pub(crate) fn reading<'a>(&self, key: Key<'a>) -> StoreCall<'a> {
        if self.pipeline().store.unwrapped.is_some() { StoreCall::get_without_life(key) } else { StoreCall::get(key) }
    }

    /// The key of the state `id`.
    #[inline]
    pub(crate) fn key(&self, id: &StateId) -> KeyBuf<'_> {
        self.0.product.namespace.key(id.as_str())
    }

    /// Calls the root store, and raises an error even if a plugin swallowed it.
    pub(crate) async fn insist(&self, call: StoreCall<'_>) -> Result<Reply> {
        self.run(call).await?.available().map_err(Error::of_store)
    }
}

impl fmt::Debug for Manager {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let plugins: Vec<_> = self.pipeline().plugins.iter().map(|plugin| &plugin.name).collect();
        formatter
            .debug_struct("Manager")
            .field("store", &self.pipeline().store.part.name)
            .field("plugins", &plugins)
            .finish()
    }
}
