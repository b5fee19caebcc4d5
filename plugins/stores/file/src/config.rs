//! The store's options.

use std::path::PathBuf;

use serde::Deserialize;
use starch_plugin_api::{Options, Seconds};

#[derive(Deserialize, Options)]
pub struct Config {
    /// The folder, which is created if it is missing.
    pub path: PathBuf,
    /// Wait until each write is on the disk. Without this, a power cut may lose the last saves.
    #[option(default = true)]
    pub sync: bool,
    /// Seconds that a write may wait for another one's lock. 0 means no limit.
    #[option(default = 5)]
    pub call_timeout: Seconds,
}
