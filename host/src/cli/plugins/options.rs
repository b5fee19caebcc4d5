//! Declared options as a flat list, each with its place in a config.

use serde_json::{Value, json};
use starch_plugin_api::{OptionKind, OptionSpec, Options};

use crate::config::{ManagerOptions, StoreOptions};
use crate::loader::{Family, Library};

const TOP_LEVEL: &str = "top level";

/// An option, or a key of an option's table.
pub struct PlacedOption {
    spec: OptionSpec,
    place: &'static str,
}

pub fn of_host() -> Vec<PlacedOption> {
    list(ManagerOptions::specs(), StoreOptions::specs())
}

pub fn of_library(library: &Library) -> Vec<PlacedOption> {
    let own = library.descriptor.options.clone();
    let wrapper = library.descriptor.wrapper.as_ref();
    match library.family() {
        Family::Store => list(Vec::new(), [own, StoreOptions::specs()].concat()),
        _ => list(own, wrapper.map(|wrapper| wrapper.options.clone()).unwrap_or_default()),
    }
}

fn list(at_top_level: Vec<OptionSpec>, of_stores: Vec<OptionSpec>) -> Vec<PlacedOption> {
    let at_top_level = at_top_level.into_iter().map(|spec| PlacedOption { spec, place: TOP_LEVEL });
    let of_stores = of_stores
        .into_iter()
        .map(|spec| PlacedOption { place: if spec.top_level { "top level or store" } else { "store" }, spec });
    at_top_level.chain(of_stores).flat_map(PlacedOption::with_members).collect()
}

impl PlacedOption {
    /// This option, followed by the keys of its table.
    fn with_members(self) -> Vec<Self> {
        let (members, infix) = match &self.spec.kind {
            OptionKind::Table(members) => (members.clone(), "."),
            OptionKind::Map(item) if let OptionKind::Table(members) = &**item => (members.clone(), ".NAME."),
            _ => (Vec::new(), ""),
        };
        let prefix = format!("{}{infix}", self.spec.name);
        let place = self.place;
        let members = members.into_iter().flat_map(|mut spec| {
            spec.name.insert_str(0, &prefix);
            Self { spec, place }.with_members()
        });
        [self].into_iter().chain(members).collect()
    }

    pub fn help(&self) -> &str {
        &self.spec.help
    }

    /// Such as `cookie_name (string, default "session"; top level)`.
    pub fn summary(&self) -> String {
        let Self { spec, place } = self;
        let default = match (&spec.default, spec.required) {
            (Some(default), _) => format!(", default {default}"),
            (None, true) => ", required".to_owned(),
            (None, false) => String::new(),
        };
        let inherited = if spec.inherited { ", inherited" } else { "" };
        format!("{} ({}{default}; {place}{inherited})", spec.name, spec.kind)
    }

    pub fn to_json(&self) -> Value {
        let Self { spec, place } = self;
        json!({
            "name": spec.name,
            "type": spec.kind.to_string(),
            "default": spec.default,
            "required": spec.required,
            "secret": matches!(spec.kind, OptionKind::Secret(_)),
            "inherited": spec.inherited,
            "place": place,
            "help": spec.help,
        })
    }
}
