//! The options of every SQL store.

use std::num::NonZeroUsize;

use serde::Deserialize;
use starch_plugin_api::{Options, Seconds, Value};

/// The table and its columns, and how long a call may take. The default is that of a config.
#[derive(Clone, Debug, Deserialize, Options)]
#[non_exhaustive]
pub struct SqlOptions {
    /// The table, as `NAME` or `SCHEMA.NAME`.
    #[option(default = "starch_states")]
    pub table: String,
    /// The primary key column.
    #[option(default = "key")]
    pub key_column: String,
    /// The text column that holds the record.
    #[option(default = "data")]
    pub data_column: String,
    /// The integer column that holds the epoch second at which the record expires, or 0 for never.
    #[option(default = "expiration")]
    pub expiration_column: String,
    /// Create the table if it is missing.
    #[option(default = true)]
    pub create_table: bool,
    /// The most expired rows that one statement deletes.
    #[option(default = 1000)]
    pub reap_batch: NonZeroUsize,
    /// Use a read-only server if no writable one answers, although it may not have heard of a logout. `disable_set`
    /// turns this on.
    #[option(default = false)]
    pub allow_read_only: bool,
    /// Write text beyond ASCII as `\uXXXX`, which Perl's drivers and a column of any character set leave intact.
    #[option(default = false)]
    pub escape_non_ascii: bool,
    /// Mend text that Perl's driver encoded twice, when it is read. This turns on `escape_non_ascii`.
    #[option(default = false)]
    pub repair_double_encoding: bool,
    /// The format of a record.
    #[option(default = "JSON")]
    #[serde(rename = "serializer")]
    _serializer: Serializer,
    /// Seconds that a call may take, waiting for a connection or a lock included. 0 means no limit.
    #[option(default = 5)]
    pub call_timeout: Seconds,
}

#[derive(Clone, Copy, Debug, Deserialize, Options)]
enum Serializer {
    #[serde(rename = "JSON")]
    Json,
}

impl Default for SqlOptions {
    fn default() -> Self {
        let defaults = Self::specs().into_iter().filter_map(|spec| Some((spec.name, spec.default?)));
        serde_json::from_value(Value::Object(defaults.collect())).expect("every option has a default")
    }
}

/// The schema of the option `table`, if it has one, and the table's name.
pub fn schema_and_table(table: &str) -> (Option<&str>, &str) {
    match table.split_once('.') {
        Some((schema, table)) => (Some(unquoted(schema)), unquoted(table)),
        None => (None, unquoted(table)),
    }
}

/// A name without the quotes that a config written for hand-made SQL may have put around it.
pub(crate) fn unquoted(name: &str) -> &str {
    ['"', '`'].into_iter().find_map(|quote| name.strip_prefix(quote)?.strip_suffix(quote)).unwrap_or(name)
}
