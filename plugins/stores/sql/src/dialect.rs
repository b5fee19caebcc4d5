//! How each database writes names and placeholders, and the little that a store reads of a statement.

/// A kind of SQL.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub enum Dialect {
    /// SQLite.
    Sqlite,
    /// PostgreSQL.
    Postgres,
    /// MySQL and MariaDB.
    MySql,
}

impl Dialect {
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Sqlite => "sqlite",
            Self::Postgres => "postgres",
            Self::MySql => "mysql",
        }
    }

    pub(crate) fn quote(self, name: &str) -> String {
        match self {
            Self::Postgres => format!("\"{}\"", name.replace('"', "\"\"")),
            // SQLite takes an unknown name in double quotes for a string.
            Self::Sqlite | Self::MySql => format!("`{}`", name.replace('`', "``")),
        }
    }

    /// Rewrites each `?` outside quotes and comments as the dialect's placeholder.
    pub(crate) fn with_placeholders(self, sql: &str) -> String {
        if self != Self::Postgres {
            return sql.to_owned();
        }
        let mut rewritten = String::new();
        let mut rest = sql;
        let mut count = 0;
        while let Some(first) = rest.chars().next() {
            let (token, after) = rest.split_at(quoted_length(rest).unwrap_or(first.len_utf8()));
            if token == "?" {
                count += 1;
                rewritten += &format!("${count}");
            } else {
                rewritten += token;
            }
            rest = after;
        }
        rewritten
    }
}

/// Whether the statement `sql` is a `SELECT`, perhaps after a `WITH`.
pub fn is_select(sql: &str) -> bool {
    let verbs = ["SELECT", "INSERT", "REPLACE", "UPDATE", "DELETE", "MERGE", "CREATE", "ALTER", "DROP"];
    outermost_words(sql).split(' ').find(|word| verbs.contains(word)).is_none_or(|verb| verb == "SELECT")
}

/// Whether the statement `sql` gives rows.
pub fn returns_rows(sql: &str) -> bool {
    is_select(sql) || outermost_words(sql).split(' ').any(|word| word == "RETURNING")
}

/// The words outside parentheses, quotes and comments, in upper case and between spaces.
fn outermost_words(sql: &str) -> String {
    let mut outermost = String::new();
    let mut rest = sql;
    let mut depth = 0;
    while let Some(first) = rest.chars().next() {
        depth += i32::from(first == '(') - i32::from(first == ')');
        outermost.push(if depth == 0 && (first.is_alphanumeric() || first == '_') { first } else { ' ' });
        rest = &rest[quoted_length(rest).unwrap_or(first.len_utf8())..];
    }
    outermost.to_ascii_uppercase()
}

/// The length of the string, quoted name or comment that `sql` starts with.
fn quoted_length(sql: &str) -> Option<usize> {
    let pairs = [("'", "'"), ("\"", "\""), ("$$", "$$"), ("--", "\n"), ("/*", "*/")];
    pairs.into_iter().find_map(|(open, close)| {
        Some(sql.strip_prefix(open)?.find(close).map_or(sql.len(), |inside| open.len() + inside + close.len()))
    })
}
