//! `starch check`: loads the config, reaches the stores and prints what was composed.

use super::config::ConfigFile;
use super::output::print;
use crate::error::Result;
use crate::service::access;

pub async fn run(config: &ConfigFile) -> Result<()> {
    let mut builder = config.builder();
    builder.additions.hints_open_libraries = true;
    let manager = builder.build().await?;
    access::check_options(&manager.options().service)?;
    manager.reach_stores().await?;
    // A program that embeds Starch may need no carrier.
    let note = manager.require_carrier().err().map(|lack| format!("note: not for `starch serve`, since {lack}\n"));
    print(format_args!(
        "{}{}ok: the config is valid, and every store answers",
        manager.pipeline(),
        note.unwrap_or_default()
    ))
}
