//! What a store's `class` stands for, once aliases are followed: a library, or an object of the program.

use std::sync::Arc;

use serde_json::Value;
use starch_plugin_api::wire::Message;
use starch_plugin_api::wire::code::module;
use starch_plugin_api::{OptionSpec, StoreConfig, StoreHandle};

use super::options::PATH_KEY;
use super::services::Services;
use super::{Factory, lock};
use crate::config::{Table, child};
use crate::error::{Error, Result};
use crate::loader::{Family, Library, LoadError, stem};

const MAX_ALIASES: usize = 8;

pub(super) enum Class {
    Library(Arc<Library>),
    /// A store object of the embedding program.
    Own(String, StoreHandle),
}

pub(super) fn class_spec() -> OptionSpec {
    OptionSpec::new::<String>("class", "The store's name; `starch plugins` lists them.")
}

impl Factory {
    /// Replaces each alias in `table` with the store that it names.
    pub(super) async fn follow_aliases(
        self: &Arc<Self>,
        table: &mut Table,
        at: &str,
        is_within: bool,
    ) -> Result<Class> {
        for _ in 0..MAX_ALIASES {
            let checked = self.options(&[class_spec()], table, at).await?;
            let name = checked.get("class").and_then(Value::as_str).unwrap_or_default();
            if let Some(own) = self.own_store(name) {
                return Ok(own);
            }
            let place = self.document.place(&child(at, "class"));
            let loaded = self.loader().load(Family::Store, name, &place);
            let library = loaded.map_err(|error| self.explain_missing(name, &error, is_within))?;
            if !library.descriptor.is_alias {
                return Ok(Class::Library(library));
            }
            let specs = &library.descriptor.options;
            let options = self.options(specs, table, at).await?;
            let message = Message::new(module::CREATE_STORE);
            let named = self.create(&library, message, &options, at, Services::new(self, &library), None).await?;
            let named: Table = serde_json::from_str(named.text()).map_err(|error| self.error_at(at, error))?;
            table.retain(|key, _| specs.iter().all(|spec| spec.name != *key));
            table.extend(named);
            if let Some(outer) = table.remove(StoreConfig::WITHIN) {
                let outer = serde_json::from_value(outer).map_err(|error| self.error_at(at, error))?;
                *table = self.enclose(std::mem::take(table), outer, at);
            }
        }
        Err(self.error_at(&child(at, "class"), "its aliases form a cycle"))
    }

    fn own_store(&self, name: &str) -> Option<Class> {
        let models = lock(&self.model_stores).clone().into_iter().filter_map(|(name, store)| Some((name, store?)));
        let (name, store) = models.chain(self.additions.stores.clone()).find(|(own, _)| stem(own) == stem(name))?;
        Some(Class::Own(name, store))
    }

    /// A store may hand its calls on to an object of the program, which is not there when the command runs.
    fn explain_missing(&self, name: &str, error: &LoadError, is_within: bool) -> Error {
        if matches!(error, LoadError::NotFound(_)) && lock(&self.model_stores).contains_key(name) {
            let remedy = "only a program that registers its class with `store_model` can run this config";
            return self.error_at(&child("models", name), format_args!("this model is used as a store\n  {remedy}"));
        }
        let own =
            "or have the program register it, with `Builder::store` or as a [models.NAME] of `Builder::store_model`";
        Error::Config(if is_within && !name.contains("::") { format!("{error}\n  {own}") } else { error.to_string() })
    }

    /// Makes `inner` the `store` of `outer`. Its errors still name the table at `at`, which is all that the config has.
    fn enclose(&self, mut inner: Table, mut outer: Table, at: &str) -> Table {
        let wrappers = self.plugins().iter().filter_map(|library| library.descriptor.wrapper.as_ref());
        let for_the_root = wrappers.filter(|wrapper| wrapper.root_only).flat_map(|wrapper| &wrapper.options);
        outer.extend(for_the_root.filter_map(|spec| inner.remove_entry(&spec.name)));
        inner.insert(PATH_KEY.into(), at.into());
        outer.insert("store".into(), inner.into());
        outer
    }
}
