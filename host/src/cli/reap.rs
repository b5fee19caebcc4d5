//! `starch reap`: removes expired states.

use super::output::states;
use super::{ConfigFile, print, progress};
use crate::Result;

pub async fn run(config: &ConfigFile) -> Result<()> {
    let manager = config.builder().build().await?;
    if !manager.needs_reaping() {
        return print("nothing to reap: the store removes expired states by itself");
    }
    let bar = progress("reaped");
    let reaped = manager.reap(|count| bar.inc(count)).await;
    bar.finish_and_clear();
    let reaped = reaped?;
    print(format_args!("reaped {reaped} expired {}", states(reaped)))
}
