//! `starch migrate`: copies every record to another config's store.

use futures_util::{StreamExt, TryStreamExt, stream};
use starch_plugin_api::{Capabilities, Expires, Reply, StoreCall};

use super::config::ConfigFile;
use super::output::{IN_FLIGHT, print, progress, states};
use crate::error::{Error, Result};
use crate::manager::Manager;

#[derive(Clone, Copy)]
enum Outcome {
    Copied,
    /// The target has a state, or remembers a logout, under that id.
    Kept,
    /// It ended before or while it was copied. A logout's marker is carried over.
    Ended,
    TooLarge,
}

async fn open(config: &ConfigFile) -> Result<Manager> {
    let mut builder = config.builder();
    builder.additions.beneath_transforms = true;
    builder.build().await
}

fn check_compatible(source: &Manager, target: &Manager) -> Result<()> {
    let names = |manager: &Manager| {
        let names: Vec<_> = manager.pipeline().root.transforms.iter().map(|(name, _)| name.as_str()).collect();
        if names.is_empty() { "none".to_owned() } else { names.join(", ") }
    };
    let problem = if source.pipeline().root.transforms != target.pipeline().root.transforms {
        format!(
            "the configs differ in the plugins that transform keys or records, or in their options (source: {}; target: {})\n  \
             records are copied as they are stored, so give both configs the same ones",
            names(source),
            names(target)
        )
    } else if source.options().state_keys() != target.options().state_keys() {
        "the configs differ in their *_state_key options\n  records are copied as they are stored, so give both the same".into()
    } else if !target.pipeline().store.capabilities().accepts_writes() {
        "the target's store accepts no writes\n  take disable_set out of its table".into()
    } else if !target.pipeline().store.capabilities().has(Capabilities::SHARED) {
        "the target's store is private to this process, so the copies would be lost\n  name a store that outlives it"
            .into()
    } else {
        return Ok(());
    };
    Err(Error::Config(problem))
}

pub async fn run(from: &ConfigFile, to: &ConfigFile) -> Result<()> {
    let (source, target) = (open(from).await?, open(to).await?);
    check_compatible(&source, &target)?;

    let bar = progress("went through");
    let mut counts = [0u64; 4];
    let ids = source.scan().map_ok(|ids| stream::iter(ids).map(Ok)).try_flatten();
    let copies = ids.map_ok(async |id| copy(&source, &target, &id).await).try_buffer_unordered(IN_FLIGHT);
    let finished = copies
        .try_for_each(|outcome| {
            counts[outcome as usize] += 1;
            bar.inc(1);
            std::future::ready(Ok(()))
        })
        .await;
    bar.finish_and_clear();

    let [copied, kept, ended, too_large] = counts;
    print(format_args!("copied {copied} {}; the target already had {kept}; {ended} had ended", states(copied)))?;
    finished.map_err(|error| Error::Store(format!("{error}\n  the migration stopped early; run it again")))?;
    target.flush().await?;
    if too_large > 0 {
        return Err(Error::TooLarge(format!(
            "left {too_large} {} in the source alone, as too large for the target",
            states(too_large)
        )));
    }
    Ok(())
}

async fn copy(source: &Manager, target: &Manager, id: &str) -> Result<Outcome> {
    let (from, to) = (source.pipeline().namespace.key(id), target.pipeline().namespace.key(id));
    let (from, to) = (from.as_key(), to.as_key());
    let record = match source.pipeline().call_strictly(StoreCall::get(from)).await? {
        Reply::Found(record) => record,
        Reply::Revoked(marker) => {
            // Whatever the target has: an earlier run may have copied the state that has been logged out since.
            // It keeps its TTL if the source knows that, since the receipt of an import must outlast `revoke_for`.
            let remembered = if marker.life() == Expires::NEVER { source.options().revoke_for } else { marker.life() };
            target.pipeline().call_strictly(StoreCall::revoke(to, None, remembered.as_secs())).await?;
            return Ok(Outcome::Ended);
        }
        _ => return Ok(Outcome::Ended),
    };
    match target.pipeline().call_strictly(StoreCall::swap(to, None, record.stored(), record.life())).await {
        Ok(reply) if reply.is_done() => {}
        Ok(_) => return Ok(Outcome::Kept),
        Err(Error::TooLarge(limit)) => {
            tracing::warn!("{limit}");
            return Ok(Outcome::TooLarge);
        }
        Err(error) => return Err(error),
    }
    // A logout between the read and the write must not be undone.
    if matches!(source.pipeline().call_strictly(StoreCall::get(from)).await?, Reply::Found(_)) {
        return Ok(Outcome::Copied);
    }
    target
        .pipeline()
        .call_strictly(StoreCall::revoke(to, Some(record.stored()), target.options().revoke_for.as_secs()))
        .await?;
    Ok(Outcome::Ended)
}
