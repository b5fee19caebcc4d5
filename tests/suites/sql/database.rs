//! One face for the three databases, so that a test is written once.

use serde_json::Value;
use starch_store_sqlite::rusqlite::{Connection, types::ValueRef};
use starch_tests::servers::Daemon;
use starch_tests::servers::mysql::MySql;
use starch_tests::servers::postgres::Postgres;
use starch_tests::{Relay, Sandbox, store_suite};

/// Runs the function `$test`, which takes a [`Database`], as one test for each of the databases named.
macro_rules! on {
    ($($database:ident),+ : $test:ident) => {
        mod $test {
            $(#[test]
            fn $database() {
                super::$test(crate::database::Database::$database());
            })+
        }
    };
}

pub enum Database {
    Sqlite(Sandbox),
    Postgres(Postgres),
    MySql(MySql),
}

impl Database {
    pub fn sqlite() -> Self {
        Self::Sqlite(Sandbox::empty())
    }

    pub fn postgres() -> Self {
        Self::Postgres(Postgres::start())
    }

    pub fn mysql() -> Self {
        Self::MySql(MySql::start())
    }

    pub fn postgres_tls() -> Self {
        Self::Postgres(Postgres::with_tls())
    }

    pub fn mysql_tls() -> Self {
        Self::MySql(MySql::with_tls())
    }

    /// The one of `choices` that is for this database.
    pub fn pick<T>(&self, choices: [T; 3]) -> T {
        let [sqlite, postgres, mysql] = choices;
        match self {
            Self::Sqlite(_) => sqlite,
            Self::Postgres(_) => postgres,
            Self::MySql(_) => mysql,
        }
    }

    pub fn daemon(&mut self) -> &mut Daemon {
        match self {
            Self::Sqlite(_) => panic!("SQLite has no server"),
            Self::Postgres(server) => server,
            Self::MySql(server) => server,
        }
    }

    /// Its URL, or its path.
    pub fn location(&self) -> String {
        match self {
            Self::Sqlite(folder) => folder.path("states.db").display().to_string(),
            Self::Postgres(server) => server.url(),
            Self::MySql(server) => server.url(),
        }
    }

    /// A relay to its server, and the URL that goes through it.
    pub fn relayed(&mut self) -> (Relay, String) {
        let server = format!("127.0.0.1:{}", self.daemon().port());
        let relay = Relay::to(&server);
        let url = self.location().replace(&server, &relay.address());
        (relay, url)
    }

    /// A store's table for another `location`, with further `options` such as `, table = "t"`.
    pub fn store_at(&self, location: &str, options: &str) -> String {
        let (class, option) = self.pick([("::SQLite", "path"), ("::Postgres", "url"), ("::MySQL", "url")]);
        format!("{{ class = {class:?}, {option} = {location:?}{options} }}")
    }

    pub fn sandbox_at(&self, location: &str, options: &str) -> Sandbox {
        store_suite::sandbox(&self.store_at(location, options))
    }

    pub fn sandbox(&self, options: &str) -> Sandbox {
        self.sandbox_at(&self.location(), options)
    }

    /// Runs a statement in which names are in backticks, and returns a line for each row, with tabs between columns.
    #[track_caller]
    pub fn sql(&self, statement: &str) -> String {
        match self {
            Self::Sqlite(_) => sqlite_rows(&Connection::open(self.location()).unwrap(), statement),
            Self::Postgres(server) => server.sql(&statement.replace('`', "\"")),
            Self::MySql(server) => server.sql(statement),
        }
    }

    /// The data that the row of `id` holds.
    #[track_caller]
    pub fn record(&self, table: &str, id: &str) -> Value {
        serde_json::from_str(&self.sql(&format!("SELECT data FROM {table} WHERE `key` = 'starch-state:{id}'"))).unwrap()
    }
}

fn sqlite_rows(connection: &Connection, statement: &str) -> String {
    let mut statement = connection.prepare(statement).unwrap();
    let columns = statement.column_count();
    let text = |value: ValueRef<'_>| value.as_i64().map_or_else(|_| value.as_str().unwrap().into(), |n| n.to_string());
    let line = |row: &starch_store_sqlite::rusqlite::Row<'_>| {
        Ok((0..columns).map(|column| text(row.get_ref_unwrap(column))).collect::<Vec<_>>().join("\t"))
    };
    statement.query_map([], line).unwrap().map(Result::unwrap).collect::<Vec<_>>().join("\n")
}
