//! Builds a store from its table: creates it, and lets each store plugin wrap it.

use std::sync::Arc;

use futures_util::future::BoxFuture;
use starch_plugin_api::wire::code::module;
use starch_plugin_api::wire::{Answer, Message, WrapperSpec};
use starch_plugin_api::{Capabilities, OptionSpec, Options, StoreConfig, StoreHandle};

use super::backend::Backend;
use super::class::{Class, class_spec};
use super::options::PATH_KEY;
use super::plugins::{Creation, object_of};
use super::services::Services;
use super::{Factory, Meter, Part, StoreNode, lock, typed};
use crate::config::{StoreOptions, Table};
use crate::loader::Library;
use crate::{Error, Result};

const MAX_NESTING: usize = 16;

/// Where a store stands.
#[derive(Clone)]
pub(super) enum Position {
    Root,
    /// In the store at `at`, from which it has `inherited` options.
    Within {
        at: String,
        inherited: Table,
        depth: usize,
    },
    /// Opened by a plugin for its own use.
    Alone,
}

fn table_of(config: &StoreConfig) -> Result<Table> {
    serde_json::to_value(config).and_then(serde_json::from_value).map_err(|error| Error::Config(error.to_string()))
}

fn store_of(library: &Library, answer: Answer) -> Result<StoreHandle> {
    let capabilities = Capabilities::from_bits(answer.number());
    Ok(StoreHandle::from_parts(object_of(library, answer)?, capabilities))
}

impl Factory {
    pub(super) async fn root_separator(self: &Arc<Self>, config: &StoreConfig) -> Result<String> {
        let checked = self.options(&StoreOptions::specs(), &table_of(config)?, "store").await?;
        Ok(typed::<StoreOptions>(checked)?.key_separator)
    }

    pub(super) async fn root_store(self: &Arc<Self>, config: &StoreConfig) -> Result<(Arc<StoreHandle>, StoreNode)> {
        let node = self.store(table_of(config)?, &Position::Root).await?;
        Ok((Arc::new(node.wrapped.clone()), node))
    }

    pub(super) fn store<'a>(
        self: &'a Arc<Self>,
        mut table: Table,
        position: &'a Position,
    ) -> BoxFuture<'a, Result<StoreNode>> {
        Box::pin(async move {
            let (parent, inherited, depth) = match position {
                Position::Within { at, inherited, depth } => (at.as_str(), inherited.clone(), *depth),
                _ => ("", Table::new(), 0),
            };
            let at = table
                .remove(PATH_KEY)
                .and_then(|at| at.as_str().map(str::to_owned))
                .unwrap_or_else(|| parent.to_owned());
            if depth > MAX_NESTING {
                return Err(self.wrong(&at, format_args!("stores nest deeper than {MAX_NESTING} levels")));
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
            let mut node = self.bare_store(class, &checked, at, below).await?;
            for (library, wrapper) in self.wrappers(position) {
                self.wrap(&mut node, library, wrapper, &checked).await?;
            }
            Ok(node)
        })
    }

    fn wrappers(&self, position: &Position) -> impl Iterator<Item = (&Library, &WrapperSpec)> {
        let wrappers =
            self.plugins().iter().filter_map(|library| Some((&**library, library.descriptor.wrapper.as_ref()?)));
        let (is_root, is_alone) = (matches!(position, Position::Root), matches!(position, Position::Alone));
        wrappers.filter(move |(_, wrapper)| is_root || !(is_alone || wrapper.root_only))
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
    ) -> Result<StoreNode> {
        let host_specs = StoreOptions::specs();
        let (store, part, sub_stores, is_composite) = match class {
            Class::Own(name, store) => (store, Part::of_program(name, &host_specs, checked), Vec::new(), false),
            Class::Library(library) => {
                let (specs, services) =
                    (&library.descriptor.options, Services::new(self, library.name()).opening_at(below));
                let (message, options, opened) =
                    (Message::new(module::CREATE_STORE), &pick(specs, checked), services.opened());
                let answer = self
                    .create(Creation { library: &library, message, specs, options, at: &at, services, next: None })
                    .await?;
                let part = Part::of_library(&library, &[specs.as_slice(), &host_specs].concat(), checked);
                (
                    store_of(&library, answer)?,
                    part,
                    std::mem::take(&mut *lock(&opened)),
                    library.descriptor.is_composite,
                )
            }
        };
        let meter = (self.additions.metered && !is_composite).then(Arc::<Meter>::default);
        let backend = if is_composite {
            None
        } else {
            let options: StoreOptions = typed(checked.clone())?;
            let is_as_joined = self.keys.get().is_some_and(|(_, separator)| *separator == options.key_separator);
            let separator = (!is_as_joined).then_some(options.key_separator);
            let max_expires = options.max_expires.filter(|_| !self.additions.uncapped).unwrap_or_default();
            Some(Backend::around(
                store.clone(),
                &part.name,
                max_expires,
                separator,
                meter.clone(),
                self.environment.clone(),
            ))
        };
        let bare = backend.as_ref().map_or(store, Backend::handle);
        Ok(StoreNode {
            at,
            part,
            wrapped: bare.clone(),
            bare,
            unwrapped: backend,
            meter,
            sub_stores,
            wrappers: Vec::new(),
            transforms: Vec::new(),
        })
    }

    async fn wrap(
        self: &Arc<Self>,
        node: &mut StoreNode,
        library: &Library,
        wrapper: &WrapperSpec,
        checked: &Table,
    ) -> Result<()> {
        let (specs, options) = (&wrapper.options, &pick(&wrapper.options, checked));
        if wrapper.root_only {
            node.transforms.push((library.name().to_owned(), options.clone()));
            if self.additions.beneath_transforms {
                return Ok(());
            }
        }
        let message = Message::new(module::WRAP_STORE).with_number(node.wrapped.capabilities().bits());
        let services = Services::new(self, library.name()).wrapping(&node.part.name, !node.sub_stores.is_empty());
        let next = Some(node.wrapped.object().clone());
        let answer = self.create(Creation { library, message, specs, options, at: &node.at, services, next }).await?;
        node.wrapped = store_of(library, answer)?;
        // A plugin with nothing to do for this store hands it back as it is.
        node.unwrapped.take_if(|_| !node.wrapped.object().is(node.bare.object()));
        node.wrappers.push(Part::of_library(library, specs, options));
        Ok(())
    }
}

fn pick(specs: &[OptionSpec], checked: &Table) -> Table {
    specs.iter().filter_map(|spec| Some((spec.name.clone(), checked.get(&spec.name)?.clone()))).collect()
}
