//! The manager: a pipeline, and what every state of it shares.

pub mod context;
pub mod current;
pub mod id;
pub mod queue;
#[cfg(feature = "service")]
mod served;
mod upkeep;
pub mod window;

use std::fmt;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use regex_lite::Regex;
use serde_json::Value;
use starch_plugin_api::Expires;
use starch_plugin_api::wire::Message;
use starch_plugin_api::wire::code::hook;

use crate::config::ManagerOptions;
use crate::error::Result;
use crate::models::{Definition, Models};
use crate::pipeline::Pipeline;
use crate::pipeline::hooks::Hooks;

/// Hands out states. It is immutable and cheap to clone, so build one at start-up and share it.
///
/// ```
/// # pollster::block_on(async {
/// let manager = starch::Manager::from_file("examples/starch.toml").await?;
///
/// let mut state = manager.state()?;
/// state.insert("user_id", 42).await?;
/// state.save().await?;
///
/// assert_eq!(manager.clone().state_with_id(state.id()).await?.get("user_id").await?, Some(42));
/// # Ok::<_, starch::Error>(()) }).unwrap();
/// ```
#[derive(Clone)]
pub struct Manager(pub(crate) Arc<Shared>);

pub(crate) struct Shared {
    pipeline: Pipeline,
    pub models: Arc<[Definition]>,
    pub queues: queue::Queues,
    #[cfg(feature = "service")]
    pub served: served::Served,
    id_pattern: Option<Regex>,
    /// The keys that Starch manages under names without its prefix.
    renamed_keys: Vec<String>,
    /// The keys for the duration and the times of creation and change, as JSON strings.
    pub stamp_keys: [String; 3],
}

/// Keys that start with this belong to Starch and its plugins.
const RESERVED_PREFIX: &str = "__STARCH_";

impl Manager {
    pub(crate) async fn start(pipeline: Pipeline, models: Vec<Definition>, id_pattern: Option<Regex>) -> Result<Self> {
        let options = &pipeline.options;
        let renamed = options.state_keys().into_iter().filter(|key| !key.starts_with(RESERVED_PREFIX));
        let renamed_keys = renamed.map(str::to_owned).collect();
        let stamp_keys = [&options.expires_state_key, &options.created_state_key, &options.modified_state_key]
            .map(|key| Value::from(&**key).to_string());
        pipeline.hooks.warn_of_idle_wrappers();
        for plugin in &pipeline.hooks.manager {
            plugin.run(Message::new(hook::STARTED)).await?;
        }
        let shared = Shared {
            pipeline,
            queues: Default::default(),
            #[cfg(feature = "service")]
            served: Default::default(),
            models: models.into(),
            id_pattern,
            renamed_keys,
            stamp_keys,
        };
        Ok(Self(Arc::new(shared)))
    }

    /// How long a state lives after its last save, unless it has a duration of its own.
    pub fn expires(&self) -> Expires {
        self.options().expires
    }

    /// The models for one unit of work, such as a job. Middleware calls this for each request.
    pub fn models(&self) -> Models {
        Models::new(&self.0.models)
    }

    /// How many requests have made a change that was [lost](crate::LostWrite).
    pub fn lost_writes(&self) -> u64 {
        self.pipeline().environment.losses.count.load(Relaxed)
    }

    pub(crate) fn pipeline(&self) -> &Pipeline {
        &self.0.pipeline
    }

    pub(crate) fn options(&self) -> &ManagerOptions {
        &self.0.pipeline.options
    }

    pub(crate) fn hooks(&self) -> &Hooks {
        &self.0.pipeline.hooks
    }

    /// The epoch second.
    pub(crate) fn now(&self) -> u64 {
        self.0.pipeline.environment.now().as_secs()
    }

    #[inline]
    pub(crate) fn is_reserved(&self, key: &str) -> bool {
        key.starts_with(RESERVED_PREFIX) || self.0.renamed_keys.iter().any(|renamed| renamed == key)
    }
}

impl fmt::Debug for Manager {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Pipeline { root, plugins, .. } = self.pipeline();
        let plugins: Vec<_> = plugins.iter().map(|plugin| &plugin.name).collect();
        formatter.debug_struct("Manager").field("store", &root.part.name).field("plugins", &plugins).finish()
    }
}
