//! Stores on a program's own pool or connection, and the queries that plugins run on a store.

use serde_json::{Value, json};
use starch::Manager;
use starch_plugin_api::{Result, Store, conformance};
use starch_store_mysql::mysql_async;
use starch_store_postgres::deadpool_postgres::{self, tokio_postgres};
use starch_store_sqlite::SqlOptions;
use starch_store_sqlite::rusqlite::Connection;

use crate::database::Database;

on!(sqlite, postgres, mysql: a_store_on_the_programs_pool_keeps_the_contract_and_answers_queries);
#[tokio::main]
async fn a_store_on_the_programs_pool_keeps_the_contract_and_answers_queries(database: Database) {
    let location = database.location();
    match database {
        Database::Sqlite(_) => {
            let open = || Connection::open(&location).unwrap();
            exercise(&database, async |options| starch_store_sqlite::with_connection(open(), options).await).await;
        }
        Database::Postgres(_) => exercise_postgres(&database, &location).await,
        Database::MySql(_) => {
            // As one item, since the driver runs a list from its end.
            let pool_with = |setup: &[&str]| {
                mysql_async::Pool::new(
                    mysql_async::OptsBuilder::from_opts(location.as_str()).setup(vec![setup.join("; ")]),
                )
            };
            let pool = pool_with(&["SET NAMES utf8mb4"]);
            exercise(&database, async |options| starch_store_mysql::with_pool(pool.clone(), options).await).await;

            let options = SqlOptions::default();
            for (fault, named) in [
                ("SET autocommit = 0", "autocommit off"),
                ("SET sql_mode = ''", "an sql_mode that is not strict"),
                ("SET NAMES latin1", "the character set latin1"),
            ] {
                let refused = starch_store_mysql::with_pool(pool_with(&["SET NAMES utf8mb4", fault]), &options).await;
                let error = refused.err().expect(fault).to_string();
                assert!(error.contains(named), "{error}");

                let cure = error.split('`').nth(1).unwrap();
                starch_store_mysql::with_pool(pool_with(&["SET NAMES utf8mb4", fault, cure]), &options).await.unwrap();
            }
        }
    }
}

pub async fn exercise_postgres(database: &Database, url: &str) {
    let manager = deadpool_postgres::Manager::new(url.parse().unwrap(), tokio_postgres::NoTls);
    let pool = deadpool_postgres::Pool::builder(manager).build().unwrap();
    exercise(database, async |options| starch_store_postgres::with_pool(pool.clone(), options).await).await;
}

async fn exercise<S: Store>(database: &Database, open: impl AsyncFn(&SqlOptions) -> Result<S>) {
    let mut options = SqlOptions::default();
    options.create_table = false;
    answers_queries(database, open(&options).await.unwrap()).await;

    options.create_table = true;
    options.table = "sessions".into();
    conformance::check_store(open(&options).await.unwrap()).await.assert_passed();

    let builder = Manager::builder().store("App::Db", open(&options).await.unwrap());
    let manager = builder.toml(r#"store = { class = "App::Db" }"#).build().await.unwrap();
    let mut state = manager.state_with_id("mine").await.unwrap();
    state.insert("n", 1).await.unwrap();
    state.save().await.unwrap();
    assert_eq!(database.record("sessions", "mine")["n"], 1);
}

async fn answers_queries(database: &Database, store: impl Store) {
    let query = async |sql: &str, params: Value| {
        let rows = store.call("sql.query", &json!({"sql": sql, "params": params}).to_string()).await;
        rows.map(|rows| serde_json::from_str::<Value>(&rows).unwrap()).map_err(|error| error.to_string())
    };
    assert_eq!(
        store.call("sql.dialect", "{}").await.unwrap(),
        database.pick(["\"sqlite\"", "\"postgres\"", "\"mysql\""])
    );

    let columns = "id INTEGER, name TEXT, score DOUBLE PRECISION, active BOOLEAN, note TEXT, born DATE";
    query(&format!("CREATE TABLE users ({columns})"), json!([])).await.unwrap();
    let name = "Zoë'); DROP TABLE users; -- ?";
    for row in [json!([7, name, 1.5, true, null]), json!(["8", 42, 2.5, false, "x"])] {
        assert_eq!(query("INSERT INTO users VALUES (?, ?, ?, ?, ?, '2001-02-03')", row).await, Ok(json!([])));
    }

    let active = database.pick([json!(1), json!(true), json!(1)]);
    let user = json!([{"id": 7, "name": name, "score": 1.5, "active": active, "note": null, "born": "2001-02-03"}]);
    assert_eq!(query("SELECT * FROM users WHERE id = ? AND active = ?;", json!(["7", true])).await, Ok(user));
    let marks = "SELECT '?' AS mark, id /* ? */ FROM users WHERE name = ? OR id = ? ORDER BY id DESC -- ?";
    assert_eq!(query(marks, json!([42, 7])).await, Ok(json!([{"mark": "?", "id": 8}, {"mark": "?", "id": 7}])));
    assert_eq!(query("SELECT id FROM users WHERE name = ?", json!(["nobody"])).await, Ok(json!([])));

    let common = "WITH chosen AS (SELECT id FROM users WHERE note = 'select')";
    assert_eq!(query(&format!("{common} SELECT count(*) AS n FROM chosen"), json!([])).await, Ok(json!([{"n": 0}])));
    if !matches!(database, Database::MySql(_)) {
        let removal = format!("{common} DELETE FROM users WHERE id IN (SELECT id FROM chosen) -- returning");
        assert_eq!(query(&removal, json!([])).await, Ok(json!([])));
        let change = "UPDATE users SET note = ? WHERE id = ? RETURNING note";
        assert_eq!(query(change, json!(["y", 8])).await, Ok(json!([{"note": "y"}])));
    }

    assert!(query("SELECT * FROM absent", json!([])).await.unwrap_err().contains("absent"));
    assert!(query("SELECT * FROM users WHERE id = ?", json!([])).await.unwrap_err().contains("param"));
    assert!(query("SELECT ?", json!([[1]])).await.unwrap_err().contains("params"));
    assert!(query("BEGIN", json!([])).await.unwrap_err().contains("SELECT"));
    assert!(query("DELETE FROM users; BEGIN", json!([])).await.is_err());
    assert_eq!(database.sql("SELECT count(*) FROM users"), "2");
}
