//! `starch check`: loads the config, reaches the stores and prints what was composed.

use super::{ConfigFile, print};
use crate::Result;
use crate::service::preflight;

pub async fn run(config: &ConfigFile) -> Result<()> {
    let mut builder = config.builder();
    builder.additions.may_look_around = true;
    let manager = builder.build().await?;
    preflight::check_options(&manager.options().service)?;
    manager.reach_stores().await?;
    // A program that embeds Starch may need no carrier.
    let note = manager.require_carrier().err().map(|lack| format!("note: not for `starch serve`, since {lack}\n"));
    print(format_args!(
        "{}{}ok: the config is valid, and every store answers",
        manager.pipeline(),
        note.unwrap_or_default()
    ))
}
