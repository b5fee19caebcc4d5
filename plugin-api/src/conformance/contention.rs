//! The check that a swap is atomic: several writers count up one record.

use std::task::Poll;

use futures_util::future::join_all;

use serde_json::Value;

use super::probe::{LONG_TTL, Probe, ensure};
use crate::error::{Error, Result};
use crate::runtime;
use crate::runtime::run_blocking;
use crate::store::Record;

const WRITERS: u64 = 8;
const ROUNDS: u64 = 8;

pub async fn swap_contended(probe: &Probe) -> Result<()> {
    // Writers in one task meet at every `await`. Only those on threads meet in a store that never waits.
    let in_task = join_all((0..WRITERS).map(|_| count_up(probe, "in-task")).collect::<Vec<_>>()).await;
    let on_thread = |_| {
        let probe = probe.clone();
        run_blocking(move || runtime::handle()?.block_on(count_up(&probe, "on-threads")))
    };
    let on_threads = join_all((0..WRITERS).map(on_thread).collect::<Vec<_>>()).await;
    in_task.into_iter().chain(on_threads).collect::<Result<()>>()?;
    for id in ["in-task", "on-threads"] {
        let total = count_in(probe.get(id).await?.as_ref());
        ensure(total == WRITERS * ROUNDS, &format!("{} swaps won, but {total} were kept", WRITERS * ROUNDS))?;
    }
    Ok(())
}

fn count_in(record: Option<&Record>) -> u64 {
    record.and_then(|record| serde_json::from_str::<Value>(record.text()).ok()?["n"].as_u64()).unwrap_or(0)
}

async fn count_up(probe: &Probe, id: &str) -> Result<()> {
    let mut won = 0;
    for _ in 0..WRITERS * ROUNDS * 10 {
        let current = probe.get(id).await?;
        let next = format!(r#"{{"n":{}}}"#, count_in(current.as_ref()) + 1);
        yield_now().await;
        won += u64::from(probe.swap(id, current.as_ref(), &next, LONG_TTL).await?);
        if won == ROUNDS {
            return Ok(());
        }
    }
    Err(Error::new("a writer never wins"))
}

/// Lets the other writers read before this one swaps.
async fn yield_now() {
    let mut yielded = false;
    std::future::poll_fn(|context| {
        if std::mem::replace(&mut yielded, true) {
            return Poll::Ready(());
        }
        context.waker().wake_by_ref();
        Poll::Pending
    })
    .await
}
