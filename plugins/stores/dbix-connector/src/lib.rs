//! Picks a SQL store from the `connector` of a Perl config.

use serde::Deserialize;
use starch_plugin_api::{Error, Host, Options, Result, Secret, StoreAlias, StoreConfig, Value, export_store};

/// Any other options go to the store that it picks.
#[derive(Deserialize, Options)]
struct Config {
    /// `[DSN, USER, PASSWORD]`, for the driver SQLite, Pg, mysql or MariaDB.
    connector: Secret<Vec<Value>>,
    /// Write text beyond ASCII as `\uXXXX`, so that Perl reads the same.
    #[option(default = true)]
    escape_non_ascii: bool,
}

/// Stands for `::SQLite`, `::Postgres` or `::MySQL`.
struct Connector;

impl StoreAlias for Connector {
    type Config = Config;

    fn resolve(config: Config, _: &Host) -> Result<StoreConfig> {
        let store = starch_store_dsn::store_for(config.connector.expose())
            .map_err(|error| Error::option("connector", error))?;
        Ok(store.with("escape_non_ascii", config.escape_non_ascii))
    }
}

export_store!("::DBIx::Connector", alias: Connector);
