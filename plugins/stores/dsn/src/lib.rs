//! Reads the arguments of Perl's `DBI->connect` as the table of a SQL store. No error quotes a password.
//!
//! This crate is internal to Starch. Any release may change it, so its dependants pin its exact version.

mod attributes;
mod mysql;
mod postgres;
mod sqlite;
mod url;

use starch_plugin_api::{Error, Result, StoreConfig, Value};

const DRIVERS: &str = "dbi:SQLite:, dbi:Pg:, dbi:mysql: or dbi:MariaDB:";

/// The store for `[DSN, USER, PASSWORD, ATTRIBUTES]`, of which all but the first may be left out. The attributes tune
/// Perl's driver, and are ignored.
pub fn store_for(arguments: &[Value]) -> Result<StoreConfig> {
    let shape = || Error::invalid("expected [DSN, USER, PASSWORD]");
    let (dsn, credentials) = match arguments {
        [Value::String(dsn), credentials @ .., Value::Object(_)] | [Value::String(dsn), credentials @ ..] => {
            (dsn, credentials)
        }
        _ => return Err(shape()),
    };
    if credentials.len() > 2 {
        return Err(shape());
    }
    let mut store = parse(dsn)?;
    for (option, value) in ["user", "password"].into_iter().zip(credentials) {
        let text = match value {
            Value::Null => continue,
            Value::String(text) => text.clone(),
            Value::Number(number) => number.to_string(),
            _ => return Err(shape()),
        };
        // SQLite has no users.
        if !text.is_empty() && store.get("url").is_some() {
            store = store.with(option, text);
        }
    }
    Ok(store)
}

/// The store for a data source name, such as `dbi:Pg:dbname=app;host=db`.
pub fn parse(dsn: &str) -> Result<StoreConfig> {
    let parts = dsn.trim().split_once(':').filter(|(scheme, _)| scheme.eq_ignore_ascii_case("dbi"));
    let (_, rest) = parts.ok_or_else(|| Error::invalid(format_args!("a DSN starts with {DRIVERS}")))?;
    let (driver, rest) = rest.split_at(rest.find(|letter: char| !letter.is_ascii_alphanumeric()).unwrap_or(rest.len()));
    // As in `dbi:Pg(RaiseError=>1):dbname=app`.
    let rest = rest.strip_prefix('(').and_then(|inside| inside.split_once(')')).map_or(rest, |(_, after)| after);
    let rest = rest.strip_prefix(':').ok_or_else(|| Error::invalid(format_args!("a DSN starts with {DRIVERS}")))?;
    match driver.to_ascii_lowercase().as_str() {
        "sqlite" => sqlite::store(rest),
        "pg" => postgres::store(rest),
        "mysql" | "mariadb" => mysql::store(rest),
        _ => Err(Error::invalid(format_args!("the driver {driver:?} is not supported: use {DRIVERS}"))),
    }
}
