//! Gathers a config and what the program adds to it.

use std::convert::Infallible;
use std::fmt::Display;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::SystemTime;

use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::Value;
use starch_plugin_api::wire::Entry;
use starch_plugin_api::{Proxy, Store, StoreHandle};

use super::kept::Kept;
use super::{Additions, Factory, OwnProxy};
use crate::config::{Document, defaults};
use crate::error::{Error, Result};
use crate::manager::Manager;
use crate::models::constructor::Constructor;
use crate::pipeline::environment::Environment;
use crate::pipeline::losses::LostWrite;

impl Manager {
    /// Builds a manager from a TOML or JSON file.
    ///
    /// ```
    /// # pollster::block_on(async {
    /// let manager = starch::Manager::from_file("examples/starch.toml").await?;
    /// assert_eq!(manager.expires().as_secs(), 7200);
    /// # Ok::<_, starch::Error>(()) }).unwrap();
    /// ```
    ///
    /// # Errors
    ///
    /// Those of [`Builder::build`].
    pub async fn from_file(path: impl AsRef<Path>) -> Result<Self> {
        Self::builder().file(path).build().await
    }

    /// Builds a manager from any value that has the shape of a config.
    ///
    /// ```
    /// # pollster::block_on(async {
    /// # let mut config: serde_json::Value = toml::from_str(include_str!("../../examples/starch.toml")).unwrap();
    /// config["expires"] = 60.into();
    /// let manager = starch::Manager::from_value(config).await?;
    /// assert_eq!(manager.expires().as_secs(), 60);
    /// # Ok::<_, starch::Error>(()) }).unwrap();
    /// ```
    ///
    /// # Errors
    ///
    /// Those of [`Builder::build`].
    pub async fn from_value(config: impl Serialize) -> Result<Self> {
        Self::builder().value(config).build().await
    }

    /// Starts a manager that the program adds to: its own stores, proxies, linked plugins or clock.
    pub fn builder() -> Builder {
        Builder::default()
    }
}

/// Builds a [`Manager`]. Give it a config with [`file`](Self::file), [`toml`](Self::toml) or [`value`](Self::value),
/// or key by key with [`set`](Self::set). Errors are reported by [`build`](Self::build).
///
/// ```
/// # pollster::block_on(async {
/// let manager = starch::Manager::builder().file("examples/starch.toml").set("expires", "1h").build().await?;
/// assert_eq!(manager.expires().as_secs(), 3600);
///
/// let misspelt = starch::Manager::builder().toml("store = '::Memry'").build().await;
/// assert!(matches!(misspelt, Err(starch::Error::Config(_))));
/// # Ok::<_, starch::Error>(()) }).unwrap();
/// ```
#[derive(Default)]
#[must_use]
pub struct Builder {
    document: Option<Document>,
    pub(crate) additions: Additions,
    error: Option<Error>,
}

fn to_value(value: impl Serialize) -> Result<Value> {
    serde_json::to_value(value).map_err(|error| Error::Config(format!("the config cannot be represented: {error}")))
}

impl Builder {
    fn try_with<T>(mut self, result: Result<T>, apply: impl FnOnce(&mut Self, T)) -> Self {
        match result {
            Ok(value) => apply(&mut self, value),
            Err(error) => self.error = self.error.or(Some(error)),
        }
        self
    }

    fn document(self, document: Result<Document>) -> Self {
        self.try_with(document, |builder, document| builder.document = Some(document))
    }

    /// Reads the config from a TOML or JSON file. Relative paths in it start at its folder.
    pub fn file(self, path: impl AsRef<Path>) -> Self {
        self.document(Document::from_file(path.as_ref()))
    }

    /// Finds the config as the `starch` command does: the file in `$STARCH_CONFIG_FILE`, or else `./starch.toml`, or
    /// else a cookie and the store in `$STARCH_STORE`, which is in memory by default.
    ///
    /// ```
    /// # pollster::block_on(async {
    /// let manager = starch::Manager::builder().environment().set("expires", "1h").build().await?;
    /// # Ok::<_, starch::Error>(()) }).unwrap();
    /// ```
    pub fn environment(self) -> Self {
        self.found(None)
    }

    /// Like [`environment`](Self::environment), where a file that is `named` comes first.
    pub(crate) fn found(self, named: Option<&Path>) -> Self {
        self.document(defaults::find(named))
    }

    /// Takes the config from TOML text. Relative paths in it start at the current folder.
    pub fn toml(self, text: &str) -> Self {
        self.document(Document::from_toml(text, "the config"))
    }

    /// Takes the config from any value of that shape. Relative paths in it start at the current folder.
    pub fn value(self, config: impl Serialize) -> Self {
        self.document(to_value(config).map(Document::from_value))
    }

    /// Sets a top-level key, in place of the config's.
    pub fn set(self, key: &str, value: impl Serialize) -> Self {
        self.try_with(to_value(value), |builder, value| drop(builder.additions.overrides.insert(key.to_owned(), value)))
    }

    /// Searches `folder` for libraries, after those in the config's `plugins_dir`.
    pub fn plugins_dir(mut self, folder: impl Into<PathBuf>) -> Self {
        let folder = folder.into();
        self.additions.plugins_dirs.push(std::path::absolute(&folder).unwrap_or(folder));
        self
    }

    /// Links in a plugin crate, given as `&its_crate::STARCH_ENTRY`. A library on the search path still wins.
    pub fn link(mut self, entry: &'static Entry) -> Self {
        self.additions.linked.push(entry);
        self
    }

    /// Registers a store object, which the config can then give as `class = "NAME"`.
    pub fn store(mut self, name: &str, store: impl Store) -> Self {
        self.additions.stores.push((name.to_owned(), StoreHandle::new(store)));
        self
    }

    /// Registers a constructor for `[models.NAME]` tables. `name` is `"CLASS"` for the constructor `new`, or
    /// `"CLASS::CONSTRUCTOR"`. It is given the table's `args`, and takes `()` if there are none.
    pub fn model<A: DeserializeOwned, T: Send + Sync + 'static>(
        self,
        name: &str,
        constructor: impl Fn(A) -> T + Send + Sync + 'static,
    ) -> Self {
        self.try_model(name, move |args| Ok::<T, Infallible>(constructor(args)))
    }

    /// Like [`model`](Self::model), for a constructor that can fail.
    pub fn try_model<A: DeserializeOwned, T: Send + Sync + 'static, E: Display>(
        mut self,
        name: &str,
        constructor: impl Fn(A) -> Result<T, E> + Send + Sync + 'static,
    ) -> Self {
        self.additions.constructors.push(Constructor::new(name, constructor));
        self
    }

    /// Like [`try_model`](Self::try_model), for objects that are also stores, each under the name of its model.
    pub fn store_model<A: DeserializeOwned, T: Store>(
        mut self,
        name: &str,
        constructor: impl Fn(A) -> starch_plugin_api::Result<T> + Send + Sync + 'static,
    ) -> Self {
        self.additions.constructors.push(Constructor::new(name, constructor).of_store::<T>());
        self
    }

    /// Registers a proxy, which the config can then use as `["&proxy", "PACKAGE", METHOD, ARGS…]`.
    pub fn proxy(mut self, package: &str, proxy: impl Proxy) -> Self {
        let proxy = Arc::new(proxy);
        let resolve: OwnProxy = Box::new(move |method, args| {
            let proxy = proxy.clone();
            Box::pin(async move { proxy.resolve(&method, &args).await })
        });
        self.additions.proxies.push((package.to_owned(), resolve));
        self
    }

    /// Replaces the system's clock for the manager and its plugins, so that a test can move time.
    pub fn clock(mut self, clock: impl Fn() -> SystemTime + Send + Sync + 'static) -> Self {
        self.additions.clock = Some(Box::new(clock));
        self
    }

    /// Has `listener` hear of each change that a request made and the store never got. It must not block.
    ///
    /// ```
    /// let builder = starch::Manager::builder().on_lost_write(|why| eprintln!("lost a write: {why}"));
    /// ```
    pub fn on_lost_write(mut self, listener: impl Fn(LostWrite) + Send + Sync + 'static) -> Self {
        self.additions.losses.listener = Some(Box::new(listener));
        self
    }

    pub(crate) async fn factory(mut self) -> Result<Arc<Factory>> {
        self.error.map_or(Ok(()), Err)?;
        let empty = || Document::from_value(Value::Object(Default::default()));
        let (clock, losses) = (self.additions.clock.take(), std::mem::take(&mut self.additions.losses));
        let environment = Arc::new(Environment { clock, losses, ..Environment::default() });
        Factory::start(self.document.unwrap_or_else(empty), Arc::new(self.additions), environment, Kept::default())
            .await
    }

    /// Loads the libraries, checks the options and starts the stores and plugins.
    ///
    /// # Errors
    ///
    /// [`Error::Config`] for a wrong config or library, with the file and line. [`Error::Store`] or [`Error::Plugin`]
    /// if a store or plugin cannot start.
    pub async fn build(self) -> Result<Manager> {
        self.factory().await?.build().await
    }
}
