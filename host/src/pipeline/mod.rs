//! What start-up composed, and what runs on every call: the plugins' hooks, and the way down to the store.

pub mod backend;
pub mod environment;
pub mod hooks;
mod locks;
pub mod losses;
pub mod meter;
pub mod methods;
pub mod nesting;
pub mod parts;
pub mod retirement;

use std::fmt;
use std::future::poll_fn;
use std::pin::Pin;
use std::sync::{Arc, OnceLock};

use futures_util::future::Either;
use starch_plugin_api::{Key, Namespace, Reply, StoreCall, StoreHandle};

use crate::config::ManagerOptions;
use crate::error::{Error, Result};
use environment::Environment;
use hooks::Hooks;
use parts::{Part, StoreNode};
use retirement::Retirement;

/// The options, hooks and stores of one config. It prints as the output of `starch check`.
pub struct Pipeline {
    pub options: ManagerOptions,
    pub namespace: Namespace,
    /// The root store within its plugins. The plugins reach it through a weak reference.
    pub store: Arc<StoreHandle>,
    pub hooks: Hooks,
    pub environment: Arc<Environment>,
    pub manager: Part,
    pub plugins: Vec<Part>,
    pub root: StoreNode,
    /// Set when a reload replaces the root store.
    pub retirement: OnceLock<Retirement>,
}

impl Pipeline {
    /// Calls the root store. A failure that a plugin swallowed is the reply `Unavailable`.
    #[inline]
    pub fn call<'a>(&'a self, call: StoreCall<'a>) -> impl Future<Output = Result<Reply>> {
        let mut reply = match &self.root.unwrapped {
            Some(backend) => Either::Left(backend.run(call)),
            None => Either::Right(self.store.object().store(call)),
        };
        // A combinator here costs each call some hundred instructions.
        poll_fn(
            #[inline(always)]
            move |context| {
                match &mut reply {
                    Either::Left(reply) => Pin::new(reply).poll(context),
                    Either::Right(reply) => Pin::new(reply).poll(context),
                }
                .map_err(Error::of_store)
            },
        )
    }

    /// Calls the root store, and raises a failure even if a plugin swallowed it.
    pub async fn call_strictly(&self, call: StoreCall<'_>) -> Result<Reply> {
        self.call(call).await?.available().map_err(Error::of_store)
    }

    /// The call that reads a state's record. A state has no use for the record's TTL, but a plugin on the way may.
    pub fn read_call<'a>(&self, key: Key<'a>) -> StoreCall<'a> {
        if self.root.unwrapped.is_some() { StoreCall::get_without_life(key) } else { StoreCall::get(key) }
    }
}

impl fmt::Display for Pipeline {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.manager.write(out, "", 0)?;
        self.plugins.iter().try_for_each(|plugin| plugin.write(out, "plugin: ", 0))?;
        self.root.write(out, 0)
    }
}
