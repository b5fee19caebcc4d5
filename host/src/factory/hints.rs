//! Refuses unknown keys, and says what was probably meant.

use starch_plugin_api::{OptionSpec, Options};

use super::Factory;
use super::options::PATH_KEY;
use crate::config::{ManagerOptions, ServiceOptions, StoreOptions, Table, child, nearest};
use crate::error::{Error, Result, quoted};
use crate::loader::{Family, Library};

fn declares(specs: &[OptionSpec], key: &str) -> bool {
    specs.iter().any(|spec| spec.name == key)
}

fn wraps_with(library: &Library, key: &str) -> bool {
    library.descriptor.wrapper.as_ref().is_some_and(|wrapper| declares(&wrapper.options, key))
}

impl Factory {
    pub(super) fn refuse_unknown(&self, table: &Table, at: &str, specs: &[OptionSpec]) -> Result<()> {
        let Some(key) = table.keys().find(|key| *key != PATH_KEY && !declares(specs, key)) else { return Ok(()) };
        let names = || specs.iter().map(|spec| spec.name.as_str());
        let hint = self
            .where_it_belongs(key, at)
            .or_else(|| nearest(key, names()).map(|near| format!("did you mean {near:?}?")))
            .unwrap_or_else(|| format!("the keys here are {}", names().collect::<Vec<_>>().join(", ")));
        let within = if at.is_empty() { String::new() } else { format!(" in {}", at.escape_debug()) };
        let place = self.document.place(&child(at, key));
        Err(Error::Config(format!("unknown key {}{within}{place}\n  {hint}", quoted(key))))
    }

    /// The options that may stand at the top level: the manager's, and those of the plugins and proxies in use.
    pub(super) fn top_level_specs(&self) -> Vec<OptionSpec> {
        let mut specs = ManagerOptions::specs();
        for library in self.plugins().iter().chain(&self.named_proxies()) {
            specs.extend(library.descriptor.options.iter().cloned());
            let of_stores = library.descriptor.wrapper.iter().flat_map(|wrapper| &wrapper.options);
            specs.extend(of_stores.filter(|spec| spec.top_level).cloned());
        }
        specs
    }

    fn where_it_belongs(&self, key: &str, at: &str) -> Option<String> {
        if declares(&self.top_level_specs(), key) && !at.is_empty() {
            return Some("it belongs at the top level, above the first [table]".into());
        }
        if let Some(plugin) = self.plugins().iter().find(|plugin| wraps_with(plugin, key)) {
            let is_root_only = plugin.descriptor.wrapper.as_ref().is_some_and(|wrapper| wrapper.root_only);
            let table = if is_root_only { "the root store's table" } else { "a store's table" };
            return Some(format!("it is an option of {}, and belongs in {table}", plugin.name()));
        }
        let others = self.loader().for_hints();
        let mut plugins = others.iter().filter(|library| library.family() != Family::Store);
        if let Some(plugin) =
            plugins.find(|plugin| declares(&plugin.descriptor.options, key) || wraps_with(plugin, key))
        {
            return Some(format!("it is an option of {0}; add {0:?} to plugins", plugin.name()));
        }
        if declares(&ServiceOptions::specs(), key) {
            return Some("it belongs under [service]".into());
        }
        (at.is_empty() && (key == "class" || declares(&StoreOptions::specs(), key)))
            .then(|| "it belongs under [store]".into())
    }
}
