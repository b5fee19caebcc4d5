//! The host's side of `plugin_api::Host`.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, Weak};

use starch_plugin_api::wire::code::host;
use starch_plugin_api::wire::{Answer, Context, Message, Object, Port};
use starch_plugin_api::{self as api, Reply, StoreCall, StoreHandle, WrappedStore};
use tracing::Level;

use super::options::PATH_KEY;
use super::{Factory, lock};
use crate::config::{Table, read_text};
use crate::error::{Error, one_line};
use crate::loader::Library;
use crate::pipeline::environment::{Environment, Root};
use crate::pipeline::nesting;
use crate::pipeline::parts::StoreNode;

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

/// A store that a store or plugin asked for, and what it was given.
#[derive(Clone)]
pub(super) struct Opening {
    pub slot: String,
    pub table: Table,
    pub store: StoreHandle,
}

/// The host, for one store or plugin.
pub(super) struct Services {
    name: String,
    factory: Weak<Factory>,
    environment: Arc<Environment>,
    context: Context,
    pub root: Arc<Root>,
    /// Who it is, in a way that a reload does not change: its opener's slot, `>`, and which of that one's stores it is.
    pub slot: String,
    /// How many stores it has opened, by the path of their table.
    counts: Mutex<HashMap<String, usize>>,
    /// Where the stores that it opens stand.
    pub position: Position,
    pub opened: Arc<Mutex<Vec<(Opening, StoreNode)>>>,
    /// Why it could not open a store. This error says more than the one that the plugin makes of it.
    pub failure: Arc<Mutex<Option<Error>>>,
}

impl Services {
    pub fn new(factory: &Arc<Factory>, library: &Library) -> Self {
        let (namespace, key_separator) = factory.keys.get().cloned().unwrap_or_default();
        let plugins = factory.plugins().iter().map(|plugin| plugin.name().to_owned()).collect();
        Self {
            name: library.name().to_owned(),
            factory: Arc::downgrade(factory),
            environment: factory.environment.clone(),
            context: Context {
                config_dir: factory.document.dir.clone(),
                namespace,
                key_separator,
                wrapped: None,
                plugins,
            },
            root: factory.root.clone(),
            slot: library.name().to_owned(),
            counts: Mutex::default(),
            position: Position::Alone,
            opened: Arc::default(),
            failure: Arc::default(),
        }
    }

    pub fn wrapping(mut self, store: &StoreNode) -> Self {
        let wrapped: &mut WrappedStore = self.context.wrapped.get_or_insert_default();
        wrapped.name = store.part.name.trim_start_matches(':').to_owned();
        wrapped.has_sub_stores = !store.sub_stores.is_empty();
        self
    }

    fn next_slot(&self, table: &Table) -> String {
        let at = table.get(PATH_KEY).and_then(|at| at.as_str()).unwrap_or_default();
        let count = *lock(&self.counts).entry(at.to_owned()).and_modify(|count| *count += 1).or_insert(1);
        format!("{}>{at}#{count}", self.slot)
    }

    fn clean(&self, text: &str) -> String {
        one_line(&self.environment.secrets.scrub(text))
    }

    fn log(&self, level: u64, text: &str) {
        let line = format!("{}: {}", self.name, self.clean(text));
        match level {
            1 => tracing::error!(target: "starch::plugin", "{line}"),
            2 => tracing::warn!(target: "starch::plugin", "{line}"),
            3 => tracing::info!(target: "starch::plugin", "{line}"),
            _ => tracing::debug!(target: "starch::plugin", "{line}"),
        }
    }

    fn notice(&self, notice: String) {
        match self.factory.upgrade() {
            Some(factory) => factory.notice(format!("{}: {}", self.name, self.clean(&notice))),
            None => self.log(2, &notice),
        }
    }

    fn read_text(&self, path: &str) -> api::Result<String> {
        let path = self.context.config_dir.join(path);
        let read = read_text(&path).map_err(|error| api::Error::new(format_args!("cannot read {path:?}: {error}")))?;
        read.1.into_iter().for_each(|notice| self.notice(notice));
        Ok(read.0)
    }
}

fn is_logged(level: u64) -> bool {
    match level {
        1 => tracing::enabled!(target: "starch::plugin", Level::ERROR),
        2 => tracing::enabled!(target: "starch::plugin", Level::WARN),
        3 => tracing::enabled!(target: "starch::plugin", Level::INFO),
        _ => tracing::enabled!(target: "starch::plugin", Level::DEBUG),
    }
}

impl Object for Services {
    async fn store<'a>(&'a self, call: StoreCall<'a>) -> api::Result<Reply> {
        let root = self.root.get().ok_or_else(|| api::Error::new("the manager's store is not running"))?;
        nesting::limited(root.run(call)).await
    }

    async fn run(&self, message: Message<'_>, _: Port<'_>) -> api::Result<Answer> {
        if message.code() != host::OPEN_STORE {
            return Err(message.unsupported());
        }
        let factory = self.factory.upgrade().ok_or_else(|| api::Error::new("stores can be opened only at start-up"))?;
        let table: Table = serde_json::from_str(message.text())?;
        let slot = self.next_slot(&table);
        match factory.store(table.clone(), &self.position, &slot).await {
            Ok(node) => {
                let answer = node.wrapped.clone().into();
                lock(&self.opened).push((Opening { slot, table, store: node.wrapped.clone() }, node));
                Ok(answer)
            }
            Err(error) => Err(lock(&self.failure).insert(error).clone().for_plugin()),
        }
    }

    fn ask(&self, message: Message<'_>, _: Port<'_>) -> api::Result<Answer> {
        match message.code() {
            host::NOW => return Ok(Answer::of_number(self.environment.now().as_millis() as u64)),
            host::LOG_ENABLED => return Ok(Answer::of_number(is_logged(message.number()).into())),
            host::CONTEXT => return Ok(Answer::of_text(serde_json::to_string(&self.context)?)),
            host::READ_TEXT => return self.read_text(message.text()).map(Answer::of_text),
            host::LOG => self.log(message.number(), message.text()),
            host::NOTICE => self.notice(message.text().to_owned()),
            _ => return Err(message.unsupported()),
        }
        Ok(Answer::empty())
    }
}
