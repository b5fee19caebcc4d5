//! The text of a store's statements, written once at start-up.

use starch_plugin_api::{Error, Result};

use crate::database::READ_ONLY_MARK;
use crate::dialect::Dialect;
use crate::options::{SqlOptions, schema_and_table, unquoted};

/// The rows that one page of a scan looks at.
pub const PAGE_ROWS: usize = 1000;

/// Holds on a MySQL server that takes no writes. Some versions give these settings as words, and others as numbers.
pub const MYSQL_IS_READ_ONLY: &str =
    "CONCAT(@@global.read_only) NOT IN ('0', 'OFF') OR CONCAT(@@global.innodb_read_only) NOT IN ('0', 'OFF')";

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
    /// Now. For a table with no index on the expiration, where an order would cost each batch the whole table.
    pub reap_unordered: String,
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
        // A read asks in the same statement whether the server takes writes: one can be demoted under an open
        // connection, and a pooler can change servers between any two statements.
        let read_only_row = match dialect {
            _ if options.allow_read_only => String::new(),
            Dialect::Sqlite => String::new(),
            Dialect::Postgres => {
                format!(" UNION ALL SELECT '', {READ_ONLY_MARK} WHERE current_setting('transaction_read_only') = 'on'")
            }
            Dialect::MySql => format!(" UNION ALL SELECT '', {READ_ONLY_MARK} FROM DUAL WHERE {MYSQL_IS_READ_ONLY}"),
        };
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
        // A row goes only once both clocks have passed it, so a process whose clock is fast harms nobody else's rows.
        let now = match dialect {
            Dialect::Sqlite => "?",
            Dialect::Postgres => "LEAST(?, floor(extract(epoch FROM now()))::bigint)",
            Dialect::MySql => "LEAST(?, UNIX_TIMESTAMP())",
        };
        let reap = |order: &str| {
            let expired = format!("FROM {table} WHERE {expiration} BETWEEN 1 AND {now} {order}LIMIT {batch}");
            match dialect {
                Dialect::Sqlite => format!("DELETE FROM {table} WHERE {key} IN (SELECT {key} {expired})"),
                Dialect::Postgres => {
                    format!(
                        "DELETE FROM {table} WHERE {key} = ANY (ARRAY(SELECT {key} {expired} FOR UPDATE SKIP LOCKED))"
                    )
                }
                Dialect::MySql => format!("DELETE {expired}"),
            }
        };
        let (key_type, data_type, expiration_type, ending) = match dialect {
            Dialect::Sqlite => ("TEXT", "TEXT", "INTEGER", ")".to_owned()),
            Dialect::Postgres => ("TEXT COLLATE \"C\"", "TEXT", "BIGINT", ")".to_owned()),
            // An index that comes with its table needs no privilege of its own.
            Dialect::MySql => {
                let ending = format!(", INDEX ({expiration})) ENGINE = InnoDB");
                ("VARBINARY(767)", "LONGTEXT CHARACTER SET utf8mb4", "BIGINT", ending)
            }
        };
        let no_data = if dialect == Dialect::Postgres { "''::bytea" } else { "''" };
        let index = match dialect {
            Dialect::Sqlite => format!("{schema}{} ON {bare_table}", dialect.quote(&format!("{name}_expiration"))),
            Dialect::Postgres => format!("ON {table}"),
            Dialect::MySql => format!("{expiration} ON {table}"),
        };

        let bound = |sql: String| dialect.with_placeholders(&sql);
        Ok(Self {
            get: bound(format!("{} WHERE {is_key}{read_only_row}", select(&data))),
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
            // Without the order, a planner may bet on finding a batch early in the table, and read all of it.
            reap: bound(reap(&format!("ORDER BY {expiration} "))),
            reap_unordered: bound(reap("")),
            probe_table: format!("SELECT {no_data}, 1 FROM {table} WHERE 1 = 0{read_only_row}"),
            create_table: format!(
                "CREATE TABLE {table} ({key} {key_type} NOT NULL PRIMARY KEY, {data} {data_type} NOT NULL, \
                 {expiration} {expiration_type} NOT NULL{ending}"
            ),
            create_index: format!("CREATE INDEX {index} ({expiration})"),
        })
    }
}
