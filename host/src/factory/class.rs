//! What a store's `class` stands for, once aliases are followed: a library, or an object of the program.

use std::sync::Arc;

use serde_json::Value;
use starch_plugin_api::wire::Message;
use starch_plugin_api::wire::code::module;
use starch_plugin_api::{OptionSpec, StoreHandle};

use super::Factory;
use super::plugins::Creation;
use super::services::Services;
use crate::config::{Table, child};
use crate::loader::{Family, Library, stem};
use crate::{Error, Result};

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
            if let Some((name, store)) = self.additions.stores.iter().find(|(own, _)| stem(own) == stem(name)) {
                return Ok(Class::Own(name.clone(), store.clone()));
            }
            let place = self.document.place(&child(at, "class"));
            let library = self.loader().load(Family::Store, name, &place).map_err(|problem| {
 // A store may hand its calls on to an object of the program, which is not there when the command runs.
 let own = "or have the program register it, with `Builder::store` or as a [models.NAME] of `Builder::store_model`";
 let may_be_own = is_within && !name.contains("::");
 Error::Config(if may_be_own { format!("{problem}\n  {own}") } else { problem }) })?;
            if !library.descriptor.is_alias {
                return Ok(Class::Library(library));
            }
            let specs = &library.descriptor.options;
            let options = self.options(specs, table, at).await?;
            let (message, services) = (Message::new(module::CREATE_STORE), Services::new(self, library.name()));
            let creation = Creation { library: &library, message, specs, options: &options, at, services, next: None };
            let named: Table =
                serde_json::from_str(self.create(creation).await?.text()).map_err(|e| self.wrong(at, e))?;
            table.retain(|key, _| specs.iter().all(|spec| spec.name != *key));
            table.extend(named);
        }
        Err(self.wrong(&child(at, "class"), "its aliases form a cycle"))
    }
}
