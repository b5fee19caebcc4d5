//! The factory: at start-up, turns a config into loaded plugins, built stores and one hook list for each event.

mod backend;
mod class;
mod hints;
mod hooks;
mod meter;
mod options;
mod pipeline;
mod plugins;
mod proxies;
mod services;
mod stores;

use std::collections::{HashMap, HashSet};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};

use serde::de::DeserializeOwned;
use serde_json::Value;
use starch_plugin_api::wire::{Entry, Handle};
use starch_plugin_api::{Namespace, OptionSpec, Options, StoreHandle};

pub use hooks::{Hook, Hooks};
pub use meter::Meter;
pub use pipeline::{Part, Pipeline, StoreNode};
pub use proxies::OwnProxy;
pub use services::{Clock, Environment};

use crate::config::{Document, ManagerOptions, Table, child};
use crate::loader::{Library, Loader};
use crate::models::{Catalog, Constructor, OwnStores};
use crate::{Error, Result};

/// What the embedding program adds to a config.
#[derive(Default)]
pub struct Additions {
    /// Top-level keys that replace the config's.
    pub overrides: Table,
    pub plugins_dirs: Vec<PathBuf>,
    pub linked: Vec<&'static Entry>,
    pub stores: OwnStores,
    pub constructors: Vec<Constructor>,
    /// Set by the `starch` command, which has none of the program's constructors.
    pub skips_models: bool,
    pub proxies: Vec<(String, OwnProxy)>,
    pub clock: Option<Clock>,
    /// Lets hints open libraries that the config does not name.
    pub may_look_around: bool,
    /// Times each store call.
    pub metered: bool,
    /// Leaves out the plugins that transform keys or records, for a migration.
    pub beneath_transforms: bool,
    /// Ignores `max_expires`, under which the records of the conformance suite would not last.
    pub uncapped: bool,
}

/// All that a manager is made of.
pub struct Product {
    pub options: ManagerOptions,
    pub namespace: Namespace,
    pub store: Arc<StoreHandle>,
    pub hooks: Hooks,
    pub models: Catalog,
    pub pipeline: Pipeline,
    pub environment: Arc<Environment>,
}

pub struct Factory {
    document: Document,
    additions: Additions,
    environment: Arc<Environment>,
    /// The top level and the loader are each replaced once: a proxy may stand for the config or for `plugins_dir`.
    top: Mutex<Arc<Table>>,
    loader: Mutex<Arc<Loader>>,
    plugins: OnceLock<Vec<Arc<Library>>>,
    /// The namespace and the root store's separator.
    keys: OnceLock<(Vec<String>, String)>,
    /// Plugins by name; `None` while one is being created.
    instances: Mutex<HashMap<String, Option<(Handle, Part)>>>,
    /// The paths of values that came from a proxy.
    proxied: Mutex<HashSet<String>>,
    notices: Mutex<Vec<String>>,
}

/// Nothing that is guarded here is left half-changed by a panic.
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

fn typed<T: DeserializeOwned>(checked: Table) -> Result<T> {
    serde_json::from_value(Value::Object(checked)).map_err(|error| Error::Config(error.to_string()))
}

fn socket_path_from(dir: &Path, listen: &str) -> String {
    listen
        .trim()
        .strip_prefix("unix:")
        .map_or_else(|| listen.to_owned(), |path| format!("unix:{}", dir.join(path).display()))
}

impl Factory {
    /// Gets as far as knowing where libraries are.
    pub async fn start(document: Document, mut additions: Additions) -> Result<Arc<Self>> {
        let loader = Loader::new(&additions.plugins_dirs, &additions.linked, additions.may_look_around);
        let factory = Arc::new(Self {
            environment: Arc::new(Environment::new(additions.clock.take())),
            top: Mutex::default(),
            loader: Mutex::new(Arc::new(loader)),
            plugins: OnceLock::new(),
            keys: OnceLock::new(),
            instances: Mutex::default(),
            proxied: Mutex::default(),
            notices: Mutex::new(document.notice.iter().cloned().collect()),
            document,
            additions,
        });
        let mut top = factory.as_table(factory.document.root.clone(), "").await?;
        top.extend(factory.additions.overrides.clone());
        *lock(&factory.top) = Arc::new(top);

        let mut folders: Vec<PathBuf> = factory.early_option("plugins_dir").await?;
        for (index, folder) in folders.iter().enumerate().filter(|(_, folder)| !folder.is_dir()) {
            let place = factory.document.place(&format!("plugins_dir[{index}]"));
            factory.notice(format!("plugins_dir names {}, which is not a folder{place}", folder.display()));
        }
        if !folders.is_empty() {
            folders.extend(factory.additions.plugins_dirs.iter().cloned());
            let loader = Loader::new(&folders, &factory.additions.linked, factory.additions.may_look_around);
            *lock(&factory.loader) = Arc::new(loader);
        }
        Ok(factory)
    }

    pub async fn build(self: &Arc<Self>) -> Result<Product> {
        let plugins = self.expand(&self.early_option::<Vec<String>>("plugins").await?)?;
        let plugins = self.plugins.get_or_init(|| plugins);
        let (top, specs) = (self.top(), ManagerOptions::specs());
        self.refuse_unknown(&top, "", &self.top_level_specs())?;
        let checked = self.options(&specs, &top, "").await?;
        let manager = Part::of_host(&specs, &checked);
        let mut options: ManagerOptions = typed(checked)?;

        if let Some(option) = options.repeated_state_key() {
            return Err(self.wrong(option, "another of the *_state_key options has the same value; give each its own"));
        }

        if options.service.token.as_ref().is_some_and(|token| token.expose().trim().is_empty()) {
            return Err(self.wrong("service.token", "it is empty; give a long random one, or remove the key"));
        }
        options.service.listen = socket_path_from(&self.document.dir, &options.service.listen);

        let models = self.models(&options)?;
        let separator = self.root_separator(&options.store).await?;
        let namespace = Namespace::new(&options.namespace, &separator);
        self.keys.get_or_init(|| (options.namespace.clone(), separator));
        let (store, node) =
            self.root_store(&options.store).await.map_err(|error| self.blame_models(error, &options))?;
        self.environment.bind(&store);

        let (mut hooks, mut parts) = (Hooks::default(), Vec::new());
        for library in plugins {
            let (instance, part) = self.instance(library).await?;
            hooks.add(library, &instance, &self.environment)?;
            parts.push(part);
        }
        let pipeline = Pipeline { manager, plugins: parts, store: node, notices: lock(&self.notices).clone() };
        Ok(Product { options, namespace, store, hooks, models, pipeline, environment: self.environment.clone() })
    }

    fn models(&self, options: &ManagerOptions) -> Result<Catalog> {
        if self.additions.skips_models && !options.models.is_empty() {
            self.notice("[models] is left out: only the program that registers their classes can make them".into());
            return Ok(Catalog::default());
        }
        let models = Catalog::new(self, &options.models, &self.additions.constructors, &self.environment)?;
        self.additions.stores.models.get_or_init(|| models.stores());
        Ok(models)
    }

    /// Says why a store was not found, if it has the name of a model.
    fn blame_models(&self, error: Error, options: &ManagerOptions) -> Error {
        let is_missing = |name: &&String| error.to_string().contains(&format!("no store named {name:?}"));
        let Some(name) = options.models.keys().find(is_missing) else { return error };
        let remedy = "only a program that registers its class with `store_model` can run this config";
        self.wrong(&child("models", name), format_args!("this model is used as a store\n  {remedy}"))
    }

    /// One of the manager's options, ahead of the rest.
    async fn early_option<T: DeserializeOwned>(self: &Arc<Self>, name: &str) -> Result<T> {
        let specs: Vec<_> = ManagerOptions::specs().into_iter().filter(|spec| spec.name == name).collect();
        let value = self.options(&specs, &self.top(), "").await?.remove(name).unwrap_or_default();
        serde_json::from_value(value).map_err(|error| self.wrong(name, error))
    }

    fn top_level_specs(&self) -> Vec<OptionSpec> {
        let mut specs = ManagerOptions::specs();
        for library in self.plugins().iter().chain(&self.named_proxies()) {
            specs.extend(library.descriptor.options.iter().cloned());
            let of_stores = library.descriptor.wrapper.iter().flat_map(|wrapper| &wrapper.options);
            specs.extend(of_stores.filter(|spec| spec.top_level).cloned());
        }
        specs
    }

    fn top(&self) -> Arc<Table> {
        lock(&self.top).clone()
    }

    fn plugins(&self) -> &[Arc<Library>] {
        self.plugins.get().map_or(&[], Vec::as_slice)
    }

    pub fn loader(&self) -> Arc<Loader> {
        lock(&self.loader).clone()
    }

    fn notice(&self, notice: String) {
        let mut notices = lock(&self.notices);
        if !notices.contains(&notice) {
            notices.push(notice);
        }
    }

    /// An error about the value at `path`.
    pub fn wrong(&self, path: &str, problem: impl std::fmt::Display) -> Error {
        let subject = if path.is_empty() { "the config" } else { path };
        let problem = self.environment.secrets.scrub(&problem.to_string());
        let (first, rest) = problem.split_at(problem.find('\n').unwrap_or(problem.len()));
        Error::Config(format!("{}: {first}{}{rest}", subject.escape_debug(), self.document.place(path)))
    }
}
