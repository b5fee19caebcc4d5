//! `starch reap`: removes expired states.

use super::config::ConfigFile;
use super::output::{print, progress, states};
use crate::error::Result;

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
