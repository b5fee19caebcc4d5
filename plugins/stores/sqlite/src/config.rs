//! The store's options.

use std::path::PathBuf;

use serde::Deserialize;
use starch_plugin_api::Options;
use starch_store_sql::SqlOptions;

#[derive(Deserialize, Options)]
pub struct Config {
    /// The database file, which is created if it is missing.
    pub path: PathBuf,
    /// `full` survives a power cut, `normal` may lose the last saves to one, and `off` may lose the file.
    #[option(default = "full")]
    pub synchronous: Synchronous,
    #[serde(flatten)]
    pub sql: SqlOptions,
}

impl AsRef<SqlOptions> for Config {
    fn as_ref(&self) -> &SqlOptions {
        &self.sql
    }
}

/// When SQLite waits for the disk.
#[derive(Clone, Copy, Deserialize, Options)]
#[serde(rename_all = "lowercase")]
pub enum Synchronous {
    Off = 0,
    Normal = 1,
    Full = 2,
}
