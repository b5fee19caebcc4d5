//! The text of a store's statements, written once at start-up.

use starch_plugin_api::{Error, Result};

use crate::dialect::Dialect;
use crate::options::{SqlOptions, schema_and_table, unquoted};

/// The rows that one page of a scan looks at.
pub const PAGE_ROWS: usize = 1000;

/// Each statement's comment lists its parameters.
pub struct Statements {
    /// Key.
    pub get: String,
    /// Key, data, expiration.
    pub set: String,
    /// Key.
    pub remove: String,
    /// Data, expiration, key, expected data, now.
    pub replace: String,
    pub create: Create,
    /// The last key of the page before.
    pub scan: String,
    /// Now.
    pub reap: String,
    pub probe_table: String,
    pub create_table: String,
    pub create_index: String,
}

/// How to write a record where there is no live one.
pub enum Create {
    /// Key, data, expiration, now.
    Upsert(String),
    /// MySQL's upsert takes no condition, and its row count cannot tell an insert from a row left as it was.
    Insert {
        /// Key, data, expiration.
        insert: String,
        /// Key, now.
        remove_expired: String,
    },
}

impl Statements {
    pub fn new(dialect: Dialect, options: &SqlOptions) -> Result<Self> {
        let quote = |option: &str, name: &str| match name.is_empty() || name.contains(char::is_control) {
            true => Err(Error::option(option, "a name cannot be empty or hold a control character")),
            false => Ok(dialect.quote(name)),
        };
        let (schema, name) = schema_and_table(&options.table);
        let schema = schema.map(|schema| quote("table", schema)).transpose()?.map_or(String::new(), |it| it + ".");
        let bare_table = quote("table", name)?;
        let table = format!("{schema}{bare_table}");
        let key = quote("key_column", unquoted(&options.key_column))?;
        let data = quote("data_column", unquoted(&options.data_column))?;
        let expiration = quote("expiration_column", unquoted(&options.expiration_column))?;
        let batch = options.reap_batch;

        // Comparing bytes keeps a table's collation from taking two texts for one.
        let bytes = |column: &str| match dialect {
            Dialect::Sqlite => format!("CAST(COALESCE({column}, '') AS BLOB)"),
            Dialect::Postgres => format!("COALESCE(convert_to({column}, 'UTF8'), '')"),
            Dialect::MySql => format!(
                "CAST(COALESCE(IF(CHARSET({column}) = 'binary', CAST({column} AS BINARY), \
                 CAST(CONVERT({column} USING utf8mb4) AS BINARY)), '') AS BINARY)"
            ),
        };
        let (is_key, integer) = match dialect {
            Dialect::MySql => (format!("{key} = CAST(? AS BINARY)"), "SIGNED"),
            _ => (format!("{key} = ?"), "BIGINT"),
        };
        let select = |column: &str| format!("SELECT {}, CAST({expiration} AS {integer}) FROM {table}", bytes(column));
        let is_expired = format!("{bare_table}.{expiration} <> 0 AND {bare_table}.{expiration} <= ?");
        let expired_batch = format!("WHERE {expiration} BETWEEN 1 AND ? LIMIT {batch}");
        let insert = format!("INSERT INTO {table} ({key}, {data}, {expiration}) VALUES (?, ?, ?)");

        let set = match dialect {
            // Where the collation takes two keys for one, the row must not keep the other's key.
            Dialect::MySql => format!(
                "{insert} ON DUPLICATE KEY UPDATE \
                 {key} = VALUES({key}), {data} = VALUES({data}), {expiration} = VALUES({expiration})"
            ),
            _ => format!(
                "{insert} ON CONFLICT ({key}) DO UPDATE \
                 SET {data} = excluded.{data}, {expiration} = excluded.{expiration}"
            ),
        };
        let reap = match dialect {
            Dialect::Sqlite => format!("WHERE {key} IN (SELECT {key} FROM {table} {expired_batch})"),
            Dialect::Postgres => {
                format!("WHERE {key} = ANY (ARRAY(SELECT {key} FROM {table} {expired_batch} FOR UPDATE SKIP LOCKED))")
            }
            Dialect::MySql => expired_batch,
        };
        let (key_type, data_type, expiration_type, engine) = match dialect {
            Dialect::Sqlite => ("TEXT", "TEXT", "INTEGER", ""),
            Dialect::Postgres => ("TEXT COLLATE \"C\"", "TEXT", "BIGINT", ""),
            Dialect::MySql => ("VARBINARY(767)", "LONGTEXT CHARACTER SET utf8mb4", "BIGINT", " ENGINE = InnoDB"),
        };
        let index = match dialect {
            Dialect::Sqlite => format!("{schema}{} ON {bare_table}", dialect.quote(&format!("{name}_expiration"))),
            Dialect::Postgres => format!("ON {table}"),
            Dialect::MySql => format!("{expiration} ON {table}"),
        };

        let bound = |sql: String| dialect.with_placeholders(&sql);
        Ok(Self {
            get: bound(format!("{} WHERE {is_key}", select(&data))),
            remove: bound(format!("DELETE FROM {table} WHERE {is_key}")),
            replace: bound(format!(
                "UPDATE {table} SET {data} = ?, {expiration} = ? WHERE {is_key} AND {} = ? AND NOT ({is_expired})",
                bytes(&data)
            )),
            create: match dialect {
                Dialect::MySql => {
                    let remove_expired = format!("DELETE FROM {table} WHERE {key} = ? AND {is_expired}");
                    Create::Insert { insert, remove_expired }
                }
                _ => Create::Upsert(bound(format!("{set} WHERE {is_expired}"))),
            },
            set: bound(set),
            scan: bound(format!("{} WHERE {key} > ? ORDER BY {bare_table}.{key} LIMIT {PAGE_ROWS}", select(&key))),
            reap: bound(format!("DELETE FROM {table} {reap}")),
            probe_table: format!("SELECT 1, 1 FROM {table} WHERE 1 = 0"),
            create_table: format!(
                "CREATE TABLE {table} ({key} {key_type} NOT NULL PRIMARY KEY, {data} {data_type} NOT NULL, \
                 {expiration} {expiration_type} NOT NULL){engine}"
            ),
            create_index: format!("CREATE INDEX {index} ({expiration})"),
        })
    }
}
