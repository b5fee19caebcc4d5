//! The services that the host offers a plugin: logging, the clock, and stores.

use std::fmt::Display;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::error::{Error, Result};
use crate::options::StoreConfig;
use crate::space::Space;
use crate::store::{Capabilities, Namespace, StoreHandle};
use crate::wire::code::host;
use crate::wire::{Context, Handle, Message, Port};

/// How much a log line matters.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
#[non_exhaustive]
pub enum Level {
    /// Something failed.
    Error = 1,
    /// Something may need attention.
    Warn = 2,
    /// The lowest level that `starch serve` prints by default.
    Info = 3,
    /// Detail for whoever is looking into a fault.
    Debug = 4,
}

/// The store that a [`StoreHook`](crate::StoreHook) is being built for.
#[derive(Clone, Debug, Default, Deserialize, Serialize)]
#[non_exhaustive]
pub struct WrappedStore {
    /// The store's class without a leading `::`, such as `Memory` or `Acme::Vault`.
    pub name: String,
    /// Whether the store is made of other stores, which are wrapped too.
    pub has_sub_stores: bool,
}

/// The host, as a plugin sees it. Cheap to clone.
///
/// ```
/// use starch_plugin_api::{Expires, Level, testing};
///
/// let host = testing::host();
/// let deadline = Expires::from_secs(60).deadline(host.now());
/// host.log(Level::Debug, format_args!("the record ends at {deadline}"));
/// assert!(Expires::until(deadline, host.now()).is_some());
/// ```
#[derive(Clone)]
pub struct Host {
    object: Handle,
    context: Arc<Context>,
}

impl Host {
    pub(crate) fn connect(object: Handle) -> Result<Self> {
        let context = serde_json::from_str(object.ask(Message::new(host::CONTEXT), Port::none())?.text())?;
        Ok(Self { object, context: Arc::new(context) })
    }

    #[inline]
    fn number(&self, message: Message<'_>) -> u64 {
        self.object.ask(message, Port::none()).map_or(0, |answer| answer.number())
    }

    /// Writes a line to the host's log. It is formatted only if that level is on, and control characters are escaped.
    pub fn log(&self, level: Level, line: impl Display) {
        if self.number(Message::new(host::LOG_ENABLED).with_number(level as u64)) != 0 {
            self.number(Message::new(host::LOG).with_number(level as u64).with_text(&line.to_string()));
        }
    }

    /// Tells the operator something about the config. Call it from a constructor: `starch check` prints it, and
    /// `starch serve` logs it at start-up.
    pub fn notice(&self, notice: impl Display) {
        self.number(Message::new(host::NOTICE).with_text(&notice.to_string()));
    }

    /// The time since the epoch by the host's clock, which tests can move.
    #[inline]
    pub fn now(&self) -> Duration {
        Duration::from_millis(self.number(Message::new(host::NOW)))
    }

    /// The folder that relative paths start at. `PathBuf` options are already resolved against it.
    pub fn config_dir(&self) -> &Path {
        &self.context.config_dir
    }

    /// Reads a text file as the host reads its config: in any usual encoding, up to 1 MiB, relative to the config.
    ///
    /// # Errors
    ///
    /// The file cannot be read, is too large, or is not text.
    pub fn read_text(&self, path: &str) -> Result<String> {
        Ok(self.object.ask(Message::new(host::READ_TEXT).with_text(path), Port::none())?.text().to_owned())
    }

    /// Whether the config lists the plugin `name`, such as `Acme::Audit`, itself or through a bundle. Give the name as
    /// `starch plugins` prints it.
    pub fn is_listed(&self, name: &str) -> bool {
        self.context.plugins.iter().any(|listed| listed == name)
    }

    /// For a [`StoreHook`](crate::StoreHook), the store that it wraps.
    pub fn wrapped_store(&self) -> Option<&WrappedStore> {
        self.context.wrapped.as_ref()
    }

    /// Builds another store. Opened by a store, it is a sub-store: it inherits options, and store plugins wrap it.
    /// Opened by a plugin, it stands alone.
    ///
    /// # Errors
    ///
    /// No store has that class, an option is wrong, or the store cannot start.
    pub async fn open_store(&self, config: &StoreConfig) -> Result<StoreHandle> {
        let table = serde_json::to_string(config)?;
        let answer = self.object.run(Message::new(host::OPEN_STORE).with_text(&table), Port::none()).await?;
        let capabilities = Capabilities::from_bits(answer.number());
        let object = answer.into_object().ok_or_else(|| Error::new("the host opened no store"))?;
        Ok(StoreHandle::from_parts(object, capabilities))
    }

    /// A part of the manager's store for the plugin's own records. It can be used once the manager has started.
    pub fn space(&self, name: &str) -> Space {
        let namespace = Namespace::new(&self.context.namespace, &self.context.key_separator);
        Space::new(self.object.clone(), namespace, name)
    }
}
