//! Picks a SQL store from the `dbh` of a Perl config.

use serde::Deserialize;
use starch_plugin_api::{Error, Host, Options, Result, Secret, StoreAlias, StoreConfig, Value, export_store};

/// Any other options go to the store that it picks.
#[derive(Deserialize, Options)]
struct Config {
    /// `[DSN, USER, PASSWORD]`, for the driver SQLite, Pg, mysql or MariaDB.
    dbh: Secret<Vec<Value>>,
}

/// Stands for `::SQLite`, `::Postgres` or `::MySQL`.
struct Dbi;

impl StoreAlias for Dbi {
    type Config = Config;

    fn resolve(config: Config, _: &Host) -> Result<StoreConfig> {
        starch_store_dsn::store_for(config.dbh.expose()).map_err(|error| Error::option("dbh", error))
    }
}

export_store!("::DBI", alias: Dbi);
