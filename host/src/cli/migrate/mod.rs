//! `starch migrate`: copies every record to another config's store, or rewrites it where it is.

mod plan;
mod route;

use futures_util::{StreamExt, TryStreamExt, stream};

use super::config::ConfigFile;
use super::output::{IN_FLIGHT, print, progress, states};
use crate::error::{Error, Result};
use plan::Plan;

pub async fn run(from: &ConfigFile, to: &ConfigFile) -> Result<()> {
    let plan = Plan::new(from, to).await?;

    let bar = progress("went through");
    let mut counts = [0u64; 6];
    let ids = plan.lister().scan().map_ok(|ids| stream::iter(ids).map(Ok)).try_flatten();
    let moves = ids.map_ok(async |id| plan.carry(&id).await).try_buffer_unordered(IN_FLIGHT);
    let finished = moves
        .try_for_each(|outcome| {
            counts[outcome as usize] += 1;
            bar.inc(1);
            std::future::ready(Ok(()))
        })
        .await;
    bar.finish_and_clear();

    let [copied, kept, ended, too_large, unreadable, out_of_reach] = counts;
    if plan.is_in_place {
        print(format_args!("rewrote {copied} {} in place, since both configs name one store", states(copied)))?;
    } else {
        print(format_args!("copied {copied} {}; the target already had {kept}; {ended} had ended", states(copied)))?;
    }
    finished.map_err(|error| Error::Store(format!("{error}\n  the migration stopped early; run it again")))?;
    plan.flush().await?;

    let left = [
        (too_large, "as too large for the target"),
        (unreadable, "as its plugins cannot decode them; check their options"),
        (
            out_of_reach,
            "as only their ids could convert them; go on accepting their form until they are written or expire",
        ),
    ];
    let left = left.iter().filter(|(count, _)| *count > 0);
    let left: Vec<_> =
        left.map(|(count, why)| format!("left {count} {} in the source alone, {why}", states(*count))).collect();
    if left.is_empty() { Ok(()) } else { Err(Error::Store(left.join("\n  "))) }
}
