//! Builds a store from its table: creates it, and lets each store plugin wrap it.

use std::sync::Arc;

use futures_util::future::BoxFuture;
use serde_json::json;
use starch_plugin_api::wire::code::module;
use starch_plugin_api::wire::{Message, WrapperSpec};
use starch_plugin_api::{OptionSpec, Options, StoreConfig};

use super::class::{Class, class_spec};
use super::options::PATH_KEY;
use super::services::{Position, Services};
use super::{Factory, typed};
use crate::config::{StoreOptions, Table};
use crate::error::{Error, Result};
use crate::loader::Library;
use crate::pipeline::backend::Backend;
use crate::pipeline::parts::{Part, StoreNode};

const MAX_NESTING: usize = 16;

pub(super) fn table_of(config: &StoreConfig) -> Result<Table> {
    serde_json::to_value(config).and_then(serde_json::from_value).map_err(|error| Error::Config(error.to_string()))
}

impl Factory {
    pub(super) fn store<'a>(
        self: &'a Arc<Self>,
        mut table: Table,
        position: &'a Position,
        slot: &'a str,
    ) -> BoxFuture<'a, Result<StoreNode>> {
        Box::pin(async move {
            let (parent, inherited, depth) = match position {
                Position::Within { at, inherited, depth } => (at.as_str(), inherited.clone(), *depth),
                _ => ("", Table::new(), 0),
            };
            let at = table.remove(PATH_KEY).as_ref().and_then(|at| at.as_str()).unwrap_or(parent).to_owned();
            if depth > MAX_NESTING {
                return Err(self.error_at(&at, format_args!("stores nest deeper than {MAX_NESTING} levels")));
            }
            let class = self.follow_aliases(&mut table, &at, depth > 0).await?;
            let own_specs = match &class {
                Class::Library(library) => library.descriptor.options.clone(),
                Class::Own(..) => Vec::new(),
            };
            let mut specs = [StoreOptions::specs(), own_specs].concat();
            specs.extend(self.wrappers(position).flat_map(|(_, wrapper)| wrapper.options.iter().cloned()));
            self.refuse_unknown(&table, &at, &[vec![class_spec()], specs.clone()].concat())?;

            let (checked, inherited) = self.store_options(&specs, table, inherited, &at).await?;
            let below = match position {
                Position::Alone => Position::Alone,
                _ => Position::Within { at: at.clone(), inherited, depth: depth + 1 },
            };
            let mut node = self.bare_store(class, &checked, at, below, slot).await?;
            for (library, wrapper) in self.wrappers(position) {
                self.wrap(&mut node, library, wrapper, &checked, slot).await?;
            }
            Ok(node)
        })
    }

    fn wrappers(&self, position: &Position) -> impl Iterator<Item = (&Library, &WrapperSpec)> {
        let wrappers =
            self.plugins().iter().filter_map(|library| Some((&**library, library.descriptor.wrapper.as_ref()?)));
        wrappers.filter(move |(_, wrapper)| match position {
            Position::Root => true,
            Position::Within { .. } => !wrapper.root_only,
            Position::Alone => false,
        })
    }

    /// The checked options, and those that sub-stores inherit.
    async fn store_options(
        self: &Arc<Self>,
        specs: &[OptionSpec],
        mut given: Table,
        mut inherited: Table,
        at: &str,
    ) -> Result<(Table, Table)> {
        let top = self.top();
        for spec in specs {
            let outside = match (inherited.get(&spec.name), top.get(&spec.name)) {
                _ if given.contains_key(&spec.name) => continue,
                (Some(value), _) if spec.inherited => value.clone(),
                (_, Some(value)) if spec.top_level => {
                    self.value(&spec.kind, value.clone(), spec.name.clone(), false).await?
                }
                _ => continue,
            };
            given.insert(spec.name.clone(), outside);
        }
        let checked = self.options(specs, &given, at).await?;
        let passed_on = specs.iter().filter(|spec| spec.inherited);
        inherited.extend(passed_on.filter_map(|spec| Some((spec.name.clone(), checked.get(&spec.name)?.clone()))));
        Ok((checked, inherited))
    }

    async fn bare_store(
        self: &Arc<Self>,
        class: Class,
        checked: &Table,
        at: String,
        below: Position,
        slot: &str,
    ) -> Result<StoreNode> {
        let host_specs = StoreOptions::specs();
        let library = match class {
            Class::Own(name, store) => {
                let node = StoreNode::new(at, Part::of_program(name, &host_specs, checked), store);
                return self.behind_backend(node, checked);
            }
            Class::Library(library) => library,
        };
        let specs = &library.descriptor.options;
        let mut services = Services::new(self, &library);
        services.position = below;
        services.slot = slot.to_owned();
        let message = Message::new(module::CREATE_STORE);
        let mut options = pick(specs, checked);
        // A store whose writes are turned off needs no server that takes them.
        if checked.get("disable_set").is_some_and(|is_set| *is_set == true) {
            options.entry("allow_read_only").and_modify(|is_allowed| *is_allowed = true.into());
        }
        let (store, sub_stores) = self.create_or_keep(&library, message, &options, &at, services, None).await?;
        let part = Part::of_library(&library, &[specs.as_slice(), &host_specs].concat(), checked);
        let node = StoreNode { sub_stores, ..StoreNode::new(at, part, store) };
        if library.descriptor.is_composite { Ok(node) } else { self.behind_backend(node, checked) }
    }

    /// Puts the host's guarantees in front of a store that keeps records itself.
    fn behind_backend(&self, node: StoreNode, checked: &Table) -> Result<StoreNode> {
        let StoreOptions { max_expires, key_separator } = typed(checked.clone())?;
        let max_expires = max_expires.filter(|_| !self.additions.uncapped).unwrap_or_default();
        let separator = Some(key_separator).filter(|own| self.keys.get().is_none_or(|(_, root)| root != own));
        let (name, environment) = (&node.part.name, &self.environment);
        let meter = self.additions.metered.then(|| environment.meters.get((node.at.clone(), name.clone())));
        let options = json!([node.at, name, max_expires.as_secs(), separator]);
        let (backend, bare) = self.backend_or_kept(&node.bare, options, || {
            let (store, height) = (node.bare.clone(), node.height());
            Backend::around(store, name, height, max_expires, separator, meter.clone(), environment.clone())
        });
        Ok(StoreNode { wrapped: bare.clone(), bare, unwrapped: Some(backend), meter, ..node })
    }

    async fn wrap(
        self: &Arc<Self>,
        node: &mut StoreNode,
        library: &Library,
        wrapper: &WrapperSpec,
        checked: &Table,
        slot: &str,
    ) -> Result<()> {
        let options = &pick(&wrapper.options, checked);
        if wrapper.root_only {
            node.transforms.push((library.name().to_owned(), options.clone()));
            if self.additions.beneath_transforms && node.transforms.len() > self.additions.kept_transforms {
                return Ok(());
            }
        }
        let message = Message::new(module::WRAP_STORE).with_number(node.wrapped.capabilities().bits());
        let mut services = Services::new(self, library).wrapping(node);
        services.slot = format!("{slot}+{}", library.name());
        let next = Some(node.wrapped.object().clone());
        (node.wrapped, _) = self.create_or_keep(library, message, options, &node.at, services, next).await?;
        // A plugin with nothing to do for this store hands it back as it is.
        node.unwrapped.take_if(|_| !node.wrapped.object().is(node.bare.object()));
        node.wrappers.push(Part::of_library(library, &wrapper.options, options));
        Ok(())
    }
}

fn pick(specs: &[OptionSpec], checked: &Table) -> Table {
    specs.iter().filter_map(|spec| Some((spec.name.clone(), checked.get(&spec.name)?.clone()))).collect()
}
