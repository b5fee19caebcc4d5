//! The factory: at start-up, turns a config into loaded plugins, built stores and one hook list for each event.

mod advice;
mod assemble;
pub mod builder;
mod class;
mod hints;
mod kept;
pub mod listing;
mod models;
mod options;
mod plugins;
mod proxies;
pub mod reload;
mod services;
mod stores;

use std::collections::{BTreeMap, HashMap, HashSet};
use std::path::PathBuf;
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};

use futures_util::future::BoxFuture;
use serde::de::DeserializeOwned;
use serde_json::Value;
use starch_plugin_api::wire::{Entry, Handle};
use starch_plugin_api::{self as api, StoreHandle};

use crate::config::{Document, Table};
use crate::error::{Error, Result};
use crate::loader::{Library, Loader};
use crate::models::constructor::Constructor;
use crate::pipeline::environment::{Clock, Environment, Root};
use crate::pipeline::losses::Losses;
use crate::pipeline::parts::Part;
use kept::Kept;

/// A proxy of the embedding program: method and arguments in, value out.
type OwnProxy = Box<dyn Fn(String, Vec<Value>) -> BoxFuture<'static, api::Result<Value>> + Send + Sync>;

/// What the embedding program adds to a config.
#[derive(Default)]
pub struct Additions {
    /// Top-level keys that replace the config's.
    pub overrides: Table,
    pub plugins_dirs: Vec<PathBuf>,
    pub linked: Vec<&'static Entry>,
    pub stores: Vec<(String, StoreHandle)>,
    pub constructors: Vec<Constructor>,
    /// Set by the `starch` command, which has none of the program's constructors.
    pub skips_models: bool,
    pub proxies: Vec<(String, OwnProxy)>,
    pub clock: Option<Clock>,
    pub losses: Losses,
    /// Lets hints open libraries that the config does not name.
    pub hints_open_libraries: bool,
    /// Times each store call.
    pub metered: bool,
    /// Leaves out the plugins that transform keys or records, for a migration.
    pub beneath_transforms: bool,
    /// How many of those plugins, from the store up, stay in all the same.
    pub kept_transforms: usize,
    /// Ignores `max_expires`, under which the records of the conformance suite would not last.
    pub uncapped: bool,
}

/// What the steps of start-up share. The steps call each other, since stores hold stores and options use proxies.
pub struct Factory {
    document: Document,
    additions: Arc<Additions>,
    environment: Arc<Environment>,
    /// This build's root store, which its plugins use even after a reload.
    root: Arc<Root>,
    /// What the build before this one made, and what this one has made or kept so far.
    earlier: Kept,
    made: Mutex<Kept>,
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
    /// Each model of the config, with its object if that is a store.
    model_stores: Mutex<BTreeMap<String, Option<StoreHandle>>>,
    notices: Mutex<Vec<String>>,
}

/// Nothing that is guarded here is left half-changed by a panic.
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

fn typed<T: DeserializeOwned>(checked: Table) -> Result<T> {
    serde_json::from_value(Value::Object(checked)).map_err(|error| Error::Config(error.to_string()))
}

impl Factory {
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

    fn log_notices(&self) {
        lock(&self.notices).drain(..).for_each(|notice| tracing::warn!("{notice}"));
    }

    /// An error about the value at `path`.
    fn error_at(&self, path: &str, problem: impl std::fmt::Display) -> Error {
        let subject = if path.is_empty() { "the config" } else { path };
        let problem = self.environment.secrets.scrub(&problem.to_string());
        let (first, rest) = problem.split_at(problem.find('\n').unwrap_or(problem.len()));
        Error::Config(format!("{}: {first}{}{rest}", subject.escape_debug(), self.document.place(path)))
    }
}
