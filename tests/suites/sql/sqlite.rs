//! What is particular to a database in a file.

use std::os::unix::fs::MetadataExt;

use serde_json::json;
use starch_store_sqlite::rusqlite::Connection;
use starch_tests::{Signal, store_suite, wait_until};

use crate::config::refuses;
use crate::database::Database;

#[test]
fn the_files_are_private_and_saves_outlive_a_killed_process() {
    let sandbox = store_suite::sandbox(r#"{ class = "::SQLite", path = "var/new/states.db", synchronous = "normal" }"#);
    let mut service = sandbox.serve();
    let id = service.create(json!({"n": 1}));

    for name in ["var", "var/new", "var/new/states.db", "var/new/states.db-wal", "var/new/states.db-shm"] {
        assert_eq!(sandbox.path(name).metadata().unwrap().mode() & 0o077, 0, "{name}");
    }
    service.process.signal(Signal::Kill);
    service.process.wait();
    assert_eq!(sandbox.serve().begin(&id)["data"], json!({"n": 1}));
}

#[test]
fn after_a_clean_stop_the_one_file_has_every_state() {
    let [sandbox, backup] = [(); 2].map(|()| store_suite::sandbox(r#"{ class = "::SQLite", path = "states.db" }"#));
    let mut service = sandbox.serve();
    let id = service.create(json!({"n": 1}));

    service.process.signal(Signal::Term);
    assert!(service.process.wait().success());

    std::fs::copy(sandbox.path("states.db"), backup.path("states.db")).unwrap();
    assert_eq!(backup.serve().begin(&id)["data"], json!({"n": 1}));
}

#[test]
fn while_another_program_holds_the_lock_reads_work_and_a_save_fails_for_good() {
    let database = Database::sqlite();
    let id = database.sandbox("").serve().create(json!({"n": 1}));
    let sandbox = database.sandbox(", call_timeout = 0.5, create_table = false");
    let service = sandbox.serve();
    let other = Connection::open(database.location()).unwrap();
    other.execute_batch("BEGIN EXCLUSIVE").unwrap();

    service.post("/finish", json!({"id": id, "set": {"lost": true}})).assert_error(503, &["SQLite"]);
    assert_eq!(service.begin(&id)["data"], json!({"n": 1}));

    other.execute_batch("COMMIT").unwrap();
    wait_until("it saves again", || service.post("/finish", json!({"id": id, "set": {"n": 2}})).status == 200);
    assert_eq!(service.begin(&id)["data"], json!({"n": 2}));
}

#[test]
fn a_write_that_fails_takes_none_of_its_group_with_it() {
    let database = Database::sqlite();
    database
        .sql("CREATE TABLE starch_states (key TEXT PRIMARY KEY, data TEXT CHECK (data NOT LIKE '%bad%'), expiration)");
    let sandbox = database.sandbox(", call_timeout = 60");
    let service = sandbox.serve();

    std::thread::scope(|scope| {
        for number in 0..40 {
            let (client, (word, status)) = (&*service, [("good", 200), ("bad", 503)][number % 2]);
            let patch = json!({"id": format!("id{number}"), "set": {"word": word}});
            scope.spawn(move || assert_eq!(client.post("/finish", patch).status, status));
        }
    });

    assert_eq!(database.sql("SELECT count(*) FROM starch_states"), "20");
}

#[test]
fn a_database_in_memory_keeps_the_contract_and_leaves_no_file() {
    let sandbox = store_suite::sandbox(r#"{ class = "::DBI", dbh = ["dbi:SQLite:dbname=:memory:", "", ""] }"#);
    sandbox.run(&["test"]).success();
    assert!(!sandbox.path(":memory:").exists());
}

#[test]
fn a_path_that_is_no_database_is_named_and_left_alone() {
    let sandbox = store_suite::sandbox(r#"{ class = "::SQLite", path = "starch.toml" }"#);
    let before = std::fs::read(sandbox.path("starch.toml")).unwrap();
    refuses(&sandbox, &["path", "not a database"]);
    assert_eq!(std::fs::read(sandbox.path("starch.toml")).unwrap(), before);
    refuses(&store_suite::sandbox(r#"{ class = "::SQLite", path = "plugins" }"#), &["plugins", "is a directory"]);
}
