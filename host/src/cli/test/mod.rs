//! `starch test`: runs the conformance suite on a config's stores and plugins.

mod states;

use futures_util::future::join_all;
use serde_json::Value;
use starch_plugin_api::conformance::{self, Verdict};
use starch_plugin_api::{Capabilities, StoreHandle};

use super::config::ConfigFile;
use super::output::print;
use crate::error::{Error, Result};
use crate::manager::Manager;
use crate::pipeline::parts::StoreNode;

enum Subject {
    Store(StoreHandle),
    States,
}

/// A title, and what to check unless its writes are turned off.
type Part = (String, Option<Subject>);

pub async fn run(config: &ConfigFile) -> Result<()> {
    let manager = build(config).await?;
    manager.reach_stores().await?;
    let parts = parts(&manager.pipeline().root);
    // Side by side, since each waits for records to expire.
    let reports = join_all(parts.iter().map(async |(_, subject)| match subject.as_ref()? {
        Subject::Store(store) => Some(conformance::check_handle(store).await),
        Subject::States => Some(states::check(&manager).await),
    }));
    let reports = reports.await;
    for ((title, _), report) in parts.iter().zip(&reports) {
        let lines = report.as_ref().map_or("not checked, since its writes are turned off".into(), ToString::to_string);
        print(format_args!("{title}\n  {}\n", lines.replace('\n', "\n  ")))?;
    }
    manager.flush().await?;

    let outcomes = reports.iter().flatten().flat_map(|report| &report.outcomes);
    let passed = outcomes.filter(|outcome| outcome.verdict == Verdict::Passed).count();
    match (passed, reports.iter().flatten().flat_map(conformance::Report::failures).count()) {
        (0, 0) => Err(Error::Config("nothing could be checked, since no store accepts writes".into())),
        (_, 0) => print(format_args!("ok: all {passed} checks passed")),
        (_, failed) => Err(Error::Store(format!("{failed} of {} checks failed", passed + failed))),
    }
}

/// The config's manager, in a namespace of its own and without the limits that the checks would run into.
async fn build(config: &ConfigFile) -> Result<Manager> {
    let mut builder = config.builder().set("namespace", format!("starch-test-{:016x}", fastrand::u64(..)));
    for option in ["max_lifetime", "max_idle", "max_state_bytes", "on_conflict"] {
        builder = builder.set(option, Value::Null);
    }
    builder.additions.uncapped = true;
    builder.additions.hints_open_libraries = true;
    builder.set("expires", 600).set("replace_grace", 0).build().await
}

fn parts(root: &StoreNode) -> Vec<Part> {
    let accepts_writes = |node: &StoreNode| node.wrapped.capabilities().accepts_writes();
    let mut parts = Vec::new();
    for node in root.leaves() {
        let title = format!("{} ({}), by itself", node.part.name, node.at);
        parts.push((title, accepts_writes(node).then(|| Subject::Store(bare(node)))));
    }
    if !(root.sub_stores.is_empty() && root.wrappers.is_empty()) {
        let stack = accepts_writes(root).then(|| Subject::Store(root.wrapped.clone()));
        parts.push(("the whole stack of stores and store plugins".into(), stack));
    }
    parts.push(("states, through all plugins".into(), accepts_writes(root).then_some(Subject::States)));
    parts
}

/// The store without its plugins. If one of them keeps it from being reaped, so it stays.
fn bare(node: &StoreNode) -> StoreHandle {
    let withheld = Capabilities::REAP.without(node.wrapped.capabilities());
    StoreHandle::from_parts(node.bare.object().clone(), node.bare.capabilities().without(withheld))
}
