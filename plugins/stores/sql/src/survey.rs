//! Asks the database's catalog what a table of states lacks.

use crate::database::Param::Text;
use crate::database::{Database, Param};
use crate::dialect::Dialect;
use crate::options::{SqlOptions, schema_and_table, unquoted};

/// The character sets that hold any text, by the names of the three databases.
const UNLIMITED: [&str; 4] = ["UTF8", "SQL_ASCII", "utf8mb4", "binary"];

#[derive(Default)]
pub struct Survey {
    /// No index starts with the expiration.
    pub lacks_index: bool,
    /// The data column's character set, if some text does not fit it.
    pub narrow_character_set: Option<String>,
}

impl Survey {
    /// `None` if there is no such table, or the catalog does not say.
    pub async fn of<D: Database>(database: &D, options: &SqlOptions) -> Option<Self> {
        let (schema, table) = schema_and_table(&options.table);
        let expiration = Text(unquoted(&options.expiration_column));
        let quoted: Vec<_> = schema.into_iter().chain([table]).map(|name| D::DIALECT.quote(name)).collect();
        let quoted = quoted.join(".");
        let (sql, params): (_, Vec<Param<'_>>) = match D::DIALECT {
            Dialect::Sqlite => (
                "SELECT CAST('UTF8' AS BLOB), (\
                   SELECT count(*) FROM pragma_index_list(?2, ?1) AS list, pragma_index_info(list.name, ?1) AS part \
                   WHERE part.seqno = 0 AND part.name = ?3 COLLATE NOCASE\
                 ) FROM pragma_table_info(?2, ?1) LIMIT 1",
                vec![Text(schema.unwrap_or("main")), Text(table), expiration],
            ),
            Dialect::Postgres => (
                "SELECT convert_to(current_setting('server_encoding'), 'UTF8'), (\
                   SELECT count(*) FROM pg_index JOIN pg_attribute ON attrelid = indrelid AND attnum = indkey[0] \
                   WHERE indrelid = pg_class.oid AND indisvalid AND attname::text = $2\
                 ) FROM pg_class WHERE oid = to_regclass($1) AND relkind IN ('r', 'p')",
                vec![Text(&quoted), expiration],
            ),
            Dialect::MySql => {
                let (schema, data) = (Text(schema.unwrap_or("")), Text(unquoted(&options.data_column)));
                (
                    "SELECT CAST(COALESCE(character_set_name, 'binary') AS BINARY), (\
                       SELECT count(*) FROM information_schema.statistics WHERE seq_in_index = 1 \
                       AND table_schema = IF(? = '', DATABASE(), ?) AND table_name = ? AND column_name = ?\
                     ) FROM information_schema.columns \
                     WHERE table_schema = IF(? = '', DATABASE(), ?) AND table_name = ? AND column_name = ?",
                    [expiration, data].into_iter().flat_map(|column| [schema, schema, Text(table), column]).collect(),
                )
            }
        };
        let (character_set, indexes) = database.read(sql, &params).await.ok()?.pop()?;
        let narrow_character_set = String::from_utf8(character_set).ok().filter(|name| !UNLIMITED.contains(&&**name));
        Some(Self { lacks_index: indexes == 0, narrow_character_set })
    }
}
