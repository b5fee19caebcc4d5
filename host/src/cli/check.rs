//! `starch check`: loads the config, tries the stores and prints what was composed.

use std::time::Duration;

use serde_json::{Value, json};
use starch_plugin_api::{self as api, Expires, Key, Record, Reply, StoreCall, StoreHandle, within};

use super::config::ConfigFile;
use super::output::print;
use crate::error::{Error, Result};
use crate::manager::Manager;
use crate::pipeline::parts::StoreNode;
use crate::service::access;

/// How long the record lasts if it cannot be removed.
const TTL: Expires = Expires::from_secs(60);
/// How long to wait for a store that has no time limit of its own.
const LIMIT: Duration = Duration::from_secs(10);
/// Letters of two, three and four bytes.
const ALL_OF_UNICODE: &str = "Zoë 東京 🙂";

pub async fn run(config: &ConfigFile, read_only: bool) -> Result<()> {
    let mut builder = config.builder();
    builder.additions.hints_open_libraries = true;
    // Under a short `max_expires`, the record might end between two steps.
    builder.additions.uncapped = true;
    let manager = builder.build().await?;
    access::check_options(&manager)?;
    manager.reach_stores().await?;
    let root = &manager.pipeline().root;
    let verdict = if read_only {
        "answers a read; no write was tried"
    } else {
        try_writes(&manager).await?;
        if writable(root).len() == root.leaves().count() {
            "answers and saves"
        } else {
            "answers, and saves unless its writes are turned off"
        }
    };
    // A program that embeds Starch may need no carrier.
    let note = manager.require_carrier().err().map(|lack| format!("note: not for `starch serve`, since {lack}\n"));
    let note = note.unwrap_or_default();
    print(format_args!("{}{note}ok: the config is valid, and every store {verdict}", manager.pipeline()))
}

/// The stores that keep records, and that a save would reach.
fn writable(node: &StoreNode) -> Vec<&StoreNode> {
    match &node.sub_stores[..] {
        _ if !node.wrapped.capabilities().accepts_writes() => Vec::new(),
        [] => vec![node],
        within => within.iter().flat_map(writable).collect(),
    }
}

async fn try_writes(manager: &Manager) -> Result<()> {
    let root = &manager.pipeline().root;
    // No state has such an id, since it is not well-formed.
    let new_key = || manager.pipeline().namespace.key(&format!("~check-{:016x}", fastrand::u64(..)));
    // Each by itself, since a cache that fails is passed by.
    for node in writable(root) {
        let key = new_key();
        let trial = Trial { node, store: &node.bare, key: key.as_key() };
        let saved = trial.save("plain").await;
        // A store need not be able to do what a plugin keeps it from being asked.
        let removed = match trial.remove().await {
            Err(error) => Trial { store: &node.wrapped, ..trial }.remove().await.map_err(|_| error),
            removed => removed,
        };
        if !saved? {
            return Err(trial.failure("read a record back", "it said that it had written one, and has none"));
        }
        removed?;
    }
    // Through the plugins, since they decide which letters a store is given. They may also turn reads or removals off.
    if root.wrapped.capabilities().accepts_writes() {
        let key = new_key();
        let trial = Trial { node: root, store: &root.wrapped, key: key.as_key() };
        let saved = trial.save(ALL_OF_UNICODE).await;
        let _expires_otherwise = trial.remove().await;
        saved?;
    }
    manager.flush().await
}

/// What a session asks of a store, on a record of the check's own.
#[derive(Clone, Copy)]
struct Trial<'a> {
    node: &'a StoreNode,
    store: &'a StoreHandle,
    key: Key<'a>,
}

impl Trial<'_> {
    /// Creates, swaps and overwrites a record with `text` in it. Says whether reads found it.
    async fn save(self, text: &str) -> Result<bool> {
        let [first, second, third] = [1, 2, 3].map(|step| json!({"text": text, "step": step}));
        self.write("write a record", StoreCall::swap(self.key, None, &first.to_string(), TTL)).await?;
        let Some(record) = self.read(&first).await? else { return Ok(false) };
        self.write("swap a record", StoreCall::swap(self.key, Some(record.stored()), &second.to_string(), TTL)).await?;
        self.read(&second).await?;
        self.write("overwrite a record", StoreCall::set(self.key, &third.to_string(), TTL)).await?;
        Ok(self.read(&third).await?.is_some())
    }

    async fn remove(self) -> Result<()> {
        self.write("remove a record", StoreCall::remove(self.key, None)).await
    }

    async fn read(self, written: &Value) -> Result<Option<Record>> {
        let step = "read a record back";
        let Reply::Found(record) = self.run(step, StoreCall::get(self.key)).await? else { return Ok(None) };
        let read: Value = serde_json::from_str(record.text()).unwrap_or_default();
        if ["text", "step"].iter().any(|key| read[key] != written[key]) {
            let cause = format!("{written} came back as {:?}; a table must take all of UTF-8", record.text());
            return Err(self.failure(step, cause));
        }
        Ok(Some(record))
    }

    async fn write(self, step: &str, call: StoreCall<'_>) -> Result<()> {
        match self.run(step, call).await? {
            reply if reply.is_done() => Ok(()),
            reply => Err(self.failure(step, format_args!("it answered {reply:?}, though nobody else knows the key"))),
        }
    }

    async fn run(self, step: &str, call: StoreCall<'_>) -> Result<Reply> {
        let reply: api::Result<_> = within(LIMIT.into(), self.store.run(call)).await.and_then(Reply::available);
        reply.map_err(|error| self.failure(step, error))
    }

    fn failure(self, step: &str, cause: impl std::fmt::Display) -> Error {
        let StoreNode { part, at, .. } = self.node;
        let flag = "`starch check --read-only` tries no write";
        Error::Store(format!("{} ({at}) answers, but cannot {step}\n  {cause}\n  {flag}", part.name))
    }
}
