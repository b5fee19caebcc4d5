//! What one build hands to the next. A store, a store plugin or a model that would be made the same again is kept.

use std::sync::Arc;

use serde_json::{Value, json};
use starch_plugin_api::wire::{Handle, Message};
use starch_plugin_api::{Capabilities, StoreHandle};

use super::services::{Opening, Services};
use super::{Factory, lock};
use crate::config::{ModelOptions, Table};
use crate::error::Result;
use crate::loader::Library;
use crate::models::Definition;
use crate::pipeline::backend::Backend;
use crate::pipeline::parts::StoreNode;

#[derive(Clone, Default)]
pub struct Kept {
    stores: Vec<Made>,
    backends: Vec<(Handle, Value, Arc<Backend>, StoreHandle)>,
    models: Vec<(Value, Definition, Option<StoreHandle>)>,
}

/// A store, or a store plugin around one, with all that went into it.
#[derive(Clone)]
struct Made {
    /// Tells it from another with the same options; see [`Services::slot`].
    slot: String,
    /// Such as `Acme::Vault (store.outer)`.
    label: String,
    build: usize,
    options: Value,
    /// What a store plugin wraps.
    beneath: Option<Handle>,
    openings: Vec<Opening>,
    store: StoreHandle,
}

impl Kept {
    fn has(&self, store: &StoreHandle) -> bool {
        self.stores.iter().any(|made| made.store.object().is(store.object()))
    }

    fn stores_lacking_in<'a>(&'a self, other: &'a Self) -> impl Iterator<Item = &'a Made> {
        self.stores.iter().filter(|made| made.beneath.is_none() && !other.has(&made.store))
    }

    /// The stores that were started since `earlier`.
    pub fn started_since<'a>(&'a self, earlier: &'a Self) -> impl Iterator<Item = &'a str> {
        self.stores_lacking_in(earlier).map(|made| made.label.as_str())
    }

    /// The stores that `later` does not have, and whose records end with them.
    pub fn emptied_by<'a>(&'a self, later: &'a Self) -> impl Iterator<Item = &'a str> {
        let is_private =
            |made: &&Made| made.openings.is_empty() && !made.store.capabilities().has(Capabilities::SHARED);
        self.stores_lacking_in(later).filter(is_private).map(|made| made.label.as_str())
    }
}

fn is_same(one: Option<&Handle>, other: Option<&Handle>) -> bool {
    one.zip(other).map_or(one.is_none() && other.is_none(), |(one, other)| one.is(other))
}

impl Factory {
    /// Like [`create`](Self::create), for a store or a store plugin. It also gives the stores that this opened.
    pub(super) async fn create_or_keep(
        self: &Arc<Self>,
        library: &Library,
        message: Message<'_>,
        options: &Table,
        at: &str,
        mut services: Services,
        beneath: Option<Handle>,
    ) -> Result<(StoreHandle, Vec<StoreNode>)> {
        // A store plugin may have derived something from the namespace, or from which plugins are listed.
        let listed: Vec<_> = self.plugins().iter().map(|plugin| plugin.name()).collect();
        let recipe = json!([library.name(), options, beneath.as_ref().map(|_| (self.keys.get(), listed))]);
        let slot = services.slot.clone();
        let label = format!("{}{}", library.name(), if at.is_empty() { String::new() } else { format!(" ({at})") });
        let fits = |made: &Made| {
            made.build == library.build && made.options == recipe && is_same(made.beneath.as_ref(), beneath.as_ref())
        };
        if let Some(made) = self.candidate(&slot, fits)
            && let Some(nodes) = self.open_again(&made.openings, &services).await?
        {
            let store = made.store.clone();
            self.remember(Made { slot, label, ..made });
            return Ok((store, nodes));
        }

        // It may outlast this build's pipeline.
        services.root = self.environment.root.clone();
        let opened = services.opened.clone();
        let answer = self.create(library, message, options, at, services, beneath.clone()).await?;
        let capabilities = Capabilities::from_bits(answer.number());
        let store = StoreHandle::from_parts(library.object_in(answer)?, capabilities);
        let (openings, nodes) = lock(&opened).drain(..).unzip();
        let build = library.build;
        self.remember(Made { slot, label, build, options: recipe, beneath, openings, store: store.clone() });
        Ok((store, nodes))
    }

    /// What stood in `slot`, or else a store that the config has since put within another.
    fn candidate(&self, slot: &str, fits: impl Fn(&Made) -> bool) -> Option<Made> {
        let made = lock(&self.made);
        let in_place = made.stores.iter().chain(&self.earlier.stores).find(|made| made.slot == slot && fits(made));
        let is_enclosed = |earlier: &&Made| {
            let is_below = slot.strip_prefix(&earlier.slot).is_some_and(|rest| rest.starts_with('>'));
            is_below && fits(earlier) && !made.has(&earlier.store)
        };
        in_place.or_else(|| self.earlier.stores.iter().find(is_enclosed)).cloned()
    }

    fn remember(&self, made: Made) {
        let stores = &mut lock(&self.made).stores;
        stores.retain(|other| other.slot != made.slot);
        stores.push(made);
    }

    /// The stores of `openings` in this build, or `None` if one of them is not what its opener holds.
    async fn open_again(self: &Arc<Self>, openings: &[Opening], opener: &Services) -> Result<Option<Vec<StoreNode>>> {
        let mut nodes = Vec::new();
        for Opening { slot, table, store } in openings {
            let node = self.store(table.clone(), &opener.position, slot).await?;
            if !node.wrapped.object().is(store.object()) {
                return Ok(None);
            }
            nodes.push(node);
        }
        Ok(Some(nodes))
    }

    /// The backend that `make` would put in front of `store` with `options`, and its handle.
    pub(super) fn backend_or_kept(
        &self,
        store: &StoreHandle,
        options: Value,
        make: impl FnOnce() -> Arc<Backend>,
    ) -> (Arc<Backend>, StoreHandle) {
        let backends = &mut lock(&self.made).backends;
        let mut known = backends.iter().chain(&self.earlier.backends);
        let (backend, handle) = match known.find(|known| known.0.is(store.object()) && known.1 == options) {
            Some((_, _, backend, handle)) => (backend.clone(), handle.clone()),
            None => {
                let backend = make();
                (backend.clone(), backend.handle())
            }
        };
        backends.push((store.object().clone(), options, backend.clone(), handle.clone()));
        (backend, handle)
    }

    pub(super) fn model_or_kept(&self, name: &str, model: &ModelOptions) -> Result<Definition> {
        let args = model.args.as_ref().map(|args| args.expose());
        let recipe = json!([name, model.class, model.constructor, args, model.lifetime as u8]);
        let (definition, store) = match self.earlier.models.iter().find(|known| known.0 == recipe) {
            Some((_, definition, store)) => (definition.clone(), store.clone()),
            None => (self.model(name, model)?, lock(&self.model_stores).get(name).cloned().flatten()),
        };
        lock(&self.model_stores).insert(name.to_owned(), store.clone());
        lock(&self.made).models.push((recipe, definition.clone(), store));
        Ok(definition)
    }
}
