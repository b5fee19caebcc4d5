//! `starch serve` with no socket, for the crate `starch-engine`: the same config, environment and log.

use std::path::PathBuf;
use std::sync::Once;

use tokio::sync::watch;
use tracing::Level;

use super::config::ConfigFile;
use super::log::LogFormat;
use crate::error::Result;
use crate::factory::builder::Builder;
pub use crate::service::local::{Local, Request, failure};
pub use crate::service::reply::Reply;

/// Starts the service of `config`, or of what the environment gives. `folders` are searched for its libraries.
pub async fn start(config: Option<PathBuf>, folders: Vec<PathBuf>, under_way: watch::Sender<bool>) -> Result<Local> {
    static LOG: Once = Once::new();
    LOG.call_once(|| LogFormat::Text.start(Level::WARN));
    let builder = folders.into_iter().fold(ConfigFile::Own(config).builder(), Builder::plugins_dir);
    Local::new(builder.build().await?, under_way)
}
