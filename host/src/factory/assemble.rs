//! The order of start-up: libraries, options, models, stores, plugins.

use std::path::PathBuf;
use std::sync::{Arc, Mutex, OnceLock};
use std::time::Duration;

use serde::de::DeserializeOwned;
use starch_plugin_api::{Namespace, Options, Secret};

use super::kept::Kept;
use super::services::Position;
use super::stores::table_of;
use super::{Additions, Factory, lock, typed};
use crate::config::address::full_address;
use crate::config::forwarding::Forwarding;
use crate::config::{Document, ManagerOptions, StoreOptions};
use crate::error::Result;
use crate::loader::Loader;
use crate::manager::Manager;
use crate::pipeline::Pipeline;
use crate::pipeline::environment::Environment;
use crate::pipeline::hooks::Hooks;
use crate::pipeline::parts::Part;

impl Factory {
    /// Gets as far as knowing where libraries are.
    pub(super) async fn start(
        document: Document,
        additions: Arc<Additions>,
        environment: Arc<Environment>,
        earlier: Kept,
    ) -> Result<Arc<Self>> {
        let loader = Loader::new(&additions.plugins_dirs, &additions.linked, additions.hints_open_libraries);
        let factory = Arc::new(Self {
            environment,
            root: Arc::default(),
            earlier,
            made: Mutex::default(),
            top: Mutex::default(),
            loader: Mutex::new(Arc::new(loader)),
            plugins: OnceLock::new(),
            keys: OnceLock::new(),
            instances: Mutex::default(),
            proxied: Mutex::default(),
            model_stores: Mutex::default(),
            notices: Mutex::new(document.notices.clone()),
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
            let loader = Loader::new(&folders, &factory.additions.linked, factory.additions.hints_open_libraries);
            *lock(&factory.loader) = Arc::new(loader);
        }
        Ok(factory)
    }

    pub(super) async fn build(self: &Arc<Self>) -> Result<Manager> {
        self.notice_unexpanded_variables();
        let built = self.assemble().await;
        // After a failure too, which one of them may explain.
        self.log_notices();
        built
    }

    async fn assemble(self: &Arc<Self>) -> Result<Manager> {
        let libraries = self.expand(&self.early_option::<Vec<String>>("plugins").await?)?;
        let libraries = self.plugins.get_or_init(|| libraries);
        let (options, manager) = self.manager_options().await?;
        let bad_pattern = |error| self.error_at("id_pattern", format_args!("it is no regular expression: {error}"));
        let id_pattern = options.compile_id_pattern().map_err(bad_pattern)?;
        let models = self.models(&options.models)?;

        let table = table_of(&options.store)?;
        let separator =
            typed::<StoreOptions>(self.options(&StoreOptions::specs(), &table, "store").await?)?.key_separator;
        let namespace = Namespace::new(&options.namespace, &separator);
        self.keys.get_or_init(|| (options.namespace.clone(), separator));
        let root = self.store(table, &Position::Root, "store").await?;
        let store = Arc::new(root.wrapped.clone());
        self.root.set(&store);
        // A reload sets it when it switches.
        if self.environment.root.get().is_none() {
            self.environment.root.set(&store);
        }

        let mut hooks = Hooks::default();
        let mut plugins = Vec::new();
        for library in libraries {
            let (instance, part) = self.instance(library).await?;
            hooks.add(library, &instance, &self.environment)?;
            plugins.push(part);
        }
        self.notice_late_renewal(&options, &plugins);
        let environment = self.environment.clone();
        let pipeline = Pipeline {
            options,
            namespace,
            store,
            hooks,
            environment,
            manager,
            plugins,
            root,
            retirement: OnceLock::new(),
        };
        let manager = Manager::start(pipeline, models, id_pattern).await?;
        if manager.options().id_pattern.is_some() && manager.generate_id().is_err() {
            return Err(self.error_at("id_pattern", "it refuses the ids that Starch generates; widen it"));
        }
        Ok(manager)
    }

    /// The top level of the config, checked, and as `starch check` shows it.
    async fn manager_options(self: &Arc<Self>) -> Result<(ManagerOptions, Part)> {
        self.refuse_unknown(&self.top(), "", &self.top_level_specs())?;
        let checked = self.options(&ManagerOptions::specs(), &self.top(), "").await?;
        let shown = Part::of_host(&ManagerOptions::specs(), &checked);
        let mut options: ManagerOptions = typed(checked)?;
        if let Some(name) = options.repeated_state_key() {
            return Err(self.error_at(name, "another of the *_state_key options has the same value; give each its own"));
        }
        let tokens = options.service.token.as_ref().map(Secret::expose);
        if tokens.is_some_and(|tokens| tokens.is_empty() || tokens.iter().any(|token| token.trim().is_empty())) {
            return Err(self.error_at("service.token", "it is empty; give a long random one, or remove the key"));
        }
        options.forwarding =
            Forwarding::new(&options.trusted_proxies, &options.forwarding_header).map_err(|position| {
                self.error_at(
                    &format!("trusted_proxies[{position}]"),
                    "give an address, a range such as 10.0.0.0/8, or unix",
                )
            })?;
        if self.top().contains_key("forwarding_header") && options.trusted_proxies.is_empty() {
            self.notice("forwarding_header has no effect without trusted_proxies".to_owned());
        }
        let remembered = options.revoke_for.duration().unwrap_or_default();
        if self.top().contains_key("replace_grace") && remembered < Duration::from(options.replace_grace) {
            self.notice("replace_grace is longer than revoke_for, so the grace ends with the latter".to_owned());
        }
        options.service.listen = full_address(&options.service.listen, &self.document.dir);
        Ok((options, shown))
    }

    /// One of the manager's options, ahead of the rest.
    async fn early_option<T: DeserializeOwned>(self: &Arc<Self>, name: &str) -> Result<T> {
        let specs: Vec<_> = ManagerOptions::specs().into_iter().filter(|spec| spec.name == name).collect();
        let value = self.options(&specs, &self.top(), "").await?.remove(name).unwrap_or_default();
        serde_json::from_value(value).map_err(|error| self.error_at(name, error))
    }
}
