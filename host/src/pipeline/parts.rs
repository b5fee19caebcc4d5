//! The parts of a pipeline, as `starch check` shows them and the commands walk them.

use std::fmt;
use std::sync::Arc;

use serde_json::Value;
use starch_plugin_api::{Capabilities, OptionKind, OptionSpec, StoreHandle};

use super::backend::Backend;
use super::meter::Meter;
use crate::config::{Table, masked};
use crate::loader::Library;

/// The manager, a plugin or a store, with its options masked.
#[derive(Clone)]
pub struct Part {
    pub name: String,
    provenance: String,
    options: Vec<(String, Value)>,
    methods: Vec<String>,
}

/// A store, with the plugins that wrap it and the stores within it.
pub struct StoreNode {
    /// The path of its table, such as `store.outer`.
    pub at: String,
    pub part: Part,
    /// Without the plugins that wrap it.
    pub bare: StoreHandle,
    pub wrapped: StoreHandle,
    /// What `wrapped` leads to if no plugin is in between, which the host can call without crossing the boundary.
    pub unwrapped: Option<Arc<Backend>>,
    #[cfg_attr(not(feature = "service"), expect(dead_code))]
    pub meter: Option<Arc<Meter>>,
    pub sub_stores: Vec<StoreNode>,
    pub wrappers: Vec<Part>,
    /// The plugins that change keys or records, with their options unmasked.
    pub transforms: Vec<(String, Table)>,
}

impl Part {
    pub fn of_host(specs: &[OptionSpec], checked: &Table) -> Self {
        let mut options = Vec::new();
        for (spec, value) in specs.iter().filter_map(|spec| Some((spec, checked.get(&spec.name)?))) {
            match (&spec.kind, masked(&spec.kind, value)) {
                // These are shown as what they became.
                (OptionKind::Store, _) => {}
                _ if spec.name == "plugins" => {}
                (_, Value::Object(table)) => {
                    options.extend(table.into_iter().map(|(key, value)| (format!("{}.{key}", spec.name), value)));
                }
                (_, value) => options.push((spec.name.clone(), value)),
            }
        }
        Self { name: "manager".into(), provenance: String::new(), options, methods: Vec::new() }
    }

    pub fn of_program(name: String, specs: &[OptionSpec], checked: &Table) -> Self {
        Self { name, provenance: " (the program's own)".into(), ..Self::of_host(specs, checked) }
    }

    pub fn of_library(library: &Library, specs: &[OptionSpec], checked: &Table) -> Self {
        Self {
            name: library.name().to_owned(),
            provenance: format!(" {} ({})", library.descriptor.version, library.origin()),
            methods: library.descriptor.all_methods().into_iter().map(|method| method.name).collect(),
            ..Self::of_host(specs, checked)
        }
    }

    pub fn option(&self, name: &str) -> Option<&Value> {
        self.options.iter().find(|(own, _)| own == name).map(|(_, value)| value)
    }

    /// Writes `label` and its name, and beneath them its options and methods.
    pub fn write(&self, out: &mut fmt::Formatter<'_>, label: &str, indent: usize) -> fmt::Result {
        writeln!(out, "{:indent$}{label}{}{}", "", self.name, self.provenance)?;
        self.write_options(out, indent + 2)?;
        if self.methods.is_empty() { Ok(()) } else { writeln!(out, "  adds {}", self.methods.join(", ")) }
    }

    fn write_options(&self, out: &mut fmt::Formatter<'_>, indent: usize) -> fmt::Result {
        self.options.iter().try_for_each(|(name, value)| writeln!(out, "{:indent$}{name} = {value}", ""))
    }
}

impl StoreNode {
    /// A store that nothing wraps yet.
    pub fn new(at: String, part: Part, bare: StoreHandle) -> Self {
        let (sub_stores, wrappers, transforms) = Default::default();
        Self { at, part, wrapped: bare.clone(), bare, unwrapped: None, meter: None, sub_stores, wrappers, transforms }
    }

    /// This store and all beneath it.
    pub fn all(&self) -> Vec<&Self> {
        [self].into_iter().chain(self.sub_stores.iter().flat_map(Self::all)).collect()
    }

    /// How many levels of stores are beneath it.
    pub fn height(&self) -> usize {
        self.sub_stores.iter().map(|node| node.height() + 1).max().unwrap_or(0)
    }

    /// The stores that keep records themselves.
    pub fn leaves(&self) -> impl Iterator<Item = &Self> {
        self.all().into_iter().filter(|node| node.sub_stores.is_empty())
    }

    pub fn write(&self, out: &mut fmt::Formatter<'_>, indent: usize) -> fmt::Result {
        self.part.write(out, &format!("{}: ", self.at.rsplit('.').next().unwrap_or_default()), indent)?;

        let inner = indent + 2;
        let has = |capability| self.wrapped.capabilities().has(capability);
        let abilities = [(Capabilities::SWAP, "swap"), (Capabilities::SCAN, "scan"), (Capabilities::REAP, "reap")];
        let abilities = abilities.into_iter().filter(|(capability, _)| has(*capability)).map(|(_, name)| name);
        let writes = ["set", "remove"].into_iter().filter(|_| self.wrapped.capabilities().accepts_writes());
        let abilities: Vec<_> = ["get"].into_iter().chain(writes).chain(abilities).collect();
        let reach = if has(Capabilities::SHARED) { "shared among processes" } else { "private to this process" };
        writeln!(out, "{:inner$}can {}; {reach}", "", abilities.join(", "))?;
        if !has(Capabilities::SWAP) {
            let warning = "has no swap: a lock keeps parallel saves safe, which holds for one process only";
            writeln!(out, "{:inner$}{warning}", "")?;
        }
        for wrapper in &self.wrappers {
            writeln!(out, "{:inner$}wrapped by {}", "", wrapper.name)?;
            wrapper.write_options(out, inner + 2)?;
        }
        self.sub_stores.iter().try_for_each(|node| node.write(out, inner))
    }
}
