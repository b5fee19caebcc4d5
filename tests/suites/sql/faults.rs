//! Servers that freeze, crash, drop connections and lose replies, and callers that give up.

use std::collections::HashSet;
use std::time::Duration;

use serde_json::json;
use starch_tests::servers::mysql::mariadb_or_mysql;
use starch_tests::{Client, Relay, wait_until};

use crate::config::refuses;
use crate::database::Database;

#[track_caller]
fn wait_until_it_saves(service: &Client, id: &str, key: &str) {
    wait_until("the store saves again", || service.post("/finish", json!({"id": id, "set": {key: 1}})).status == 200);
}

on!(postgres, mysql: a_frozen_or_crashed_server_is_an_error_until_it_is_back);
fn a_frozen_or_crashed_server_is_an_error_until_it_is_back(mut database: Database) {
    let (sandbox, hasty) =
        (database.sandbox(", call_timeout = 3, pool_size = 1"), database.sandbox(", call_timeout = 0.2"));
    let id = database.sandbox("").serve().create(json!({"n": 1}));
    let service = sandbox.serve();

    database.daemon().freeze();
    service.try_begin(&id).assert_error(503, &["timed out after 3 s"]);
    refuses(&hasty, &["cannot connect", "timed out"]);
    database.daemon().thaw();
    wait_until_it_saves(&service, &id, "thawed");

    database.daemon().crash();
    service.try_begin(&id).assert_error(503, &["cannot connect", "refused"]);
    database.daemon().restart();
    wait_until_it_saves(&service, &id, "restarted");

    assert_eq!(service.begin(&id)["data"], json!({"n": 1, "thawed": 1, "restarted": 1}));
}

on!(postgres, mysql: a_closed_idle_connection_costs_no_request);
fn a_closed_idle_connection_costs_no_request(database: Database) {
    let sandbox = database.sandbox(", pool_size = 1");
    let service = sandbox.serve();
    let id = service.create(json!({"n": 0}));
    let connections = database.pick([
        "",
        "SELECT pid FROM pg_stat_activity WHERE application_name = 'starch'",
        "SELECT id FROM information_schema.processlist WHERE user = 'starch'",
    ]);

    for n in 1..=3 {
        let open: u32 = database.sql(connections).parse().unwrap();
        database.sql(&database.pick([
            String::new(),
            format!("SELECT pg_terminate_backend({open})"),
            format!("KILL {open}"),
        ]));
        wait_until("the connection is closed", || !database.sql(connections).lines().any(|it| it == open.to_string()));
        assert_eq!(service.finish(json!({"id": id, "set": {"n": n}}))["outcome"], "saved");
    }
    assert_eq!(service.begin(&id)["data"], json!({"n": 3}));
}

on!(postgres, mysql: a_cancelled_call_neither_blocks_nor_answers_the_next_caller);
#[tokio::main]
async fn a_cancelled_call_neither_blocks_nor_answers_the_next_caller(database: Database) {
    let sandbox = database.sandbox(", pool_size = 1, call_timeout = 60");
    let manager = sandbox.manager().await;
    let write = async |id: &str| {
        let mut state = manager.state_with_id(id).await?;
        state.insert("owner", id).await?;
        state.insert("filler", "x".repeat(50_000)).await?;
        state.save().await
    };
    let owner = async |id: &str| manager.state_with_id(id).await?.get::<String>("owner").await;
    write("first").await.unwrap();
    write("second").await.unwrap();

    // Each round drops a read at a later moment.
    for round in 0..200 {
        let pause = tokio::task::spawn_blocking(move || std::thread::sleep(Duration::from_micros(round * 5)));
        tokio::select! { biased; _ = owner("first") => {}, _ = pause => {} }
        assert_eq!(owner("second").await.unwrap().as_deref(), Some("second"));
    }

    database.sql(database.pick([
        "",
        "CREATE FUNCTION stall() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN PERFORM pg_sleep(600); RETURN NEW; END'; \
         CREATE TRIGGER stall BEFORE INSERT ON starch_states FOR EACH ROW EXECUTE FUNCTION stall()",
        "CREATE TRIGGER stall BEFORE INSERT ON starch_states FOR EACH ROW SET @slept = SLEEP(600)",
    ]));
    let stalled = database.pick([
        "",
        "SELECT count(*) FROM pg_stat_activity WHERE wait_event = 'PgSleep'",
        "SELECT count(*) FROM information_schema.processlist WHERE state = 'User sleep'",
    ]);
    let until_stalled = async {
        while database.sql(stalled) == "0" {
            tokio::task::yield_now().await;
        }
    };
    tokio::select! { saved = write("third") => panic!("it did not stall: {saved:?}"), () = until_stalled => {} }

    assert_eq!(owner("first").await.unwrap().as_deref(), Some("first"));
    if let Database::Postgres(_) = database {
        wait_until("the statement is cancelled", || database.sql(stalled) == "0");
    }
}

on!(postgres, mysql: a_swap_whose_reply_is_lost_fails_and_is_not_sent_again);
fn a_swap_whose_reply_is_lost_fails_and_is_not_sent_again(mut database: Database) {
    let stored = database.sandbox("").serve().create(json!({"n": 1}));
    for id in [&stored, "new"] {
        let (relay, url) = database.relayed();
        let service = database.sandbox_at(&url, "").serve();

        service.post("/finish", json!({"id": id, "set": {"mark": Relay::LOSE_THE_REPLY}})).assert_error(503, &[]);

        assert_eq!(relay.marked_requests(), 1);
        assert_eq!(service.begin(id)["data"]["mark"], Relay::LOSE_THE_REPLY);
    }
}

#[tokio::test]
async fn an_abandoned_postgres_read_keeps_its_connection_unless_it_stalls() {
    let database = Database::postgres();
    let sandbox = database.sandbox(", pool_size = 1, call_timeout = 60");
    let manager = sandbox.manager().await;
    let read = async || manager.state_with_id("a").await?.get::<u32>("n").await;
    let running = |condition| database.sql(&format!("SELECT pid FROM pg_stat_activity WHERE {condition}"));

    let mut connections = HashSet::new();
    for _ in 0..10 {
        read().await.unwrap();
        connections.insert(running("application_name = 'starch'"));
        tokio::select! { biased; _ = read() => {}, () = async {} => {} }
    }
    // On a busy machine, a read may now and then be too slow.
    assert!(connections.len() <= 3, "{connections:?}");

    read().await.unwrap();
    database.sql(
        "ALTER TABLE starch_states RENAME TO states; INSERT INTO states VALUES ('starch-state:a', '{}', 0); \
         CREATE VIEW starch_states AS SELECT * FROM states WHERE pg_sleep(600)::text = ''",
    );
    let is_stalled = || !running("wait_event = 'PgSleep'").is_empty();
    let until_stalled = async {
        while !is_stalled() {
            tokio::task::yield_now().await;
        }
    };
    tokio::select! { found = read() => panic!("it did not stall: {found:?}"), () = until_stalled => {} }
    wait_until("the read is cancelled", || !is_stalled());
}

#[test]
fn a_write_that_postgres_rolls_back_for_a_conflict_is_tried_again() {
    let database = Database::postgres();
    database.sql("ALTER DATABASE postgres SET default_transaction_isolation = 'serializable'");
    starch_tests::store_suite::is_shared_by_two_processes(&database.store_at(&database.location(), ""));
}

#[test]
fn a_write_that_mysql_says_to_try_again_is_tried_again() {
    let database = Database::mysql();
    // The server's own limit on waiting for a lock applies only where the store has none.
    database.sql("SET GLOBAL innodb_lock_wait_timeout = 1");
    let service = database.sandbox(", call_timeout = 0").serve();
    let id = service.create(json!({"n": 0}));
    let add = || assert_eq!(service.finish(json!({"id": id, "add": {"n": 1}}))["outcome"], "saved");

    std::thread::scope(|scope| {
        scope.spawn(|| database.sql("BEGIN; SELECT * FROM starch_states FOR UPDATE; DO SLEEP(2.5); COMMIT"));
        let sleeping = "SELECT count(*) FROM information_schema.processlist WHERE state = 'User sleep'";
        wait_until("the row is locked", || database.sql(sleeping) == "1");
        add();
    });

    // The other errors take a race or a cluster, so a trigger raises each once. A rollback leaves this table as it is.
    database.sql(
        "CREATE TABLE planned (code INT) ENGINE = MEMORY;\nDELIMITER //\n\
         CREATE TRIGGER refuse BEFORE UPDATE ON starch_states FOR EACH ROW BEGIN \
         SET @code = (SELECT MIN(code) FROM planned); DELETE FROM planned WHERE code = @code; \
         IF @code THEN SIGNAL SQLSTATE 'HY000' SET MYSQL_ERRNO = @code; END IF; END",
    );
    database.sql("INSERT INTO planned VALUES (1020), (1213), (1412), (1615), (3101)");
    add();
    assert_eq!(database.sql("SELECT count(*) FROM planned"), "0");
    assert_eq!(service.begin(&id)["data"]["n"], 2);

    database.sql("INSERT INTO planned VALUES (1105)");
    service.post("/finish", json!({"id": id, "add": {"n": 1}})).assert_error(503, &[]);
}

#[test]
fn parallel_writes_succeed_under_mysqls_strictest_isolation() {
    let database = Database::mysql();
    database.sql("SET GLOBAL TRANSACTION ISOLATION LEVEL SERIALIZABLE");
    database.sql(mariadb_or_mysql("SET GLOBAL innodb_snapshot_isolation = ON", "DO 0"));
    starch_tests::store_suite::is_shared_by_two_processes(&database.store_at(&database.location(), ""));
}
