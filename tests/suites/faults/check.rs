//! `starch check` on set-ups that answer a read but cannot save.

use starch_tests::servers::mysql::MySql;
use starch_tests::servers::postgres::Postgres;
use starch_tests::servers::redis::Redis;

use crate::setup::{MEMORY, SQLITE, database, sandbox, with_plugins};

#[track_caller]
fn assert_cannot_save(store: &str, words: &[&str]) {
    let sandbox = sandbox(store, "");
    sandbox.run(&["check"]).failure(words);
    assert!(sandbox.run(&["check", "--read-only"]).success().contains("no write was tried"));
}

#[test]
fn check_leaves_no_record_behind_and_with_its_flag_writes_none() {
    let sandbox = sandbox(SQLITE, "");
    sandbox.run(&["check", "--read-only"]).success();
    let log = "CREATE TABLE writes (n); CREATE TRIGGER log AFTER INSERT ON starch_states BEGIN INSERT INTO writes VALUES (1); END";
    database(&sandbox).execute_batch(log).unwrap();
    let rows = |table| {
        database(&sandbox).query_row(&format!("SELECT count(*) FROM {table}"), [], |row| row.get::<_, i64>(0)).unwrap()
    };

    sandbox.run(&["check", "--read-only"]).success();
    assert_eq!(rows("writes"), 0);
    assert!(sandbox.run(&["check"]).success().contains("every store answers and saves"));
    assert!(rows("writes") > 0 && rows("starch_states") == 0);
}

#[test]
fn a_redis_that_allows_no_scripts_fails_the_check_even_as_a_cache() {
    let redis = Redis::with_config("user default on nopass ~* +@all -@scripting");
    let sandbox = sandbox(&format!("{{ class = '::Layered', outer = {}, inner = {MEMORY} }}", redis.store()), "");
    sandbox.run(&["check"]).failure(&["::Redis (store.outer) answers, but cannot"]);
}

#[test]
fn a_role_must_be_able_to_do_all_that_is_not_turned_off() {
    let server = Postgres::start();
    sandbox(&server.store(), "").run(&["check"]).success();
    server.sql("CREATE USER app PASSWORD 'app-password'; GRANT SELECT ON starch_states TO app");
    let store =
        format!("{{ class = '::Postgres', url = 'postgres://app:app-password@127.0.0.1:{}/postgres' }}", server.port());
    let check_with = |option: &str, in_migration: bool| {
        let store = store.replace(" }", &format!(", {option} = true }}"));
        let store =
            if in_migration { format!("{{ class = '::Layered', outer = {SQLITE}, inner = {store} }}") } else { store };
        with_plugins(&["::DisableStore"], &store, "").run(&["check"]).success()
    };

    assert_cannot_save(&store, &["::Postgres (store) answers, but cannot write a record", "starch_states"]);
    for in_migration in [false, true] {
        assert!(check_with("disable_set", in_migration).contains("unless its writes are turned off"));
    }
    server.sql("GRANT INSERT, UPDATE ON starch_states TO app");
    assert_cannot_save(&store, &["cannot remove a record"]);
    check_with("disable_remove", false);
    server.sql("GRANT DELETE ON starch_states TO app");
    check_with("disable_get", false);
}

#[test]
fn a_latin1_table_fails_the_check_and_so_does_a_read_only_server() {
    let server = MySql::start();
    sandbox(&server.store(), "").run(&["check"]).success();
    server.sql("CREATE USER app IDENTIFIED BY 'app-password'; GRANT SELECT, INSERT, UPDATE, DELETE ON *.* TO app");
    let url = format!("mysql://app:app-password@{}", server.url().split_once('@').unwrap().1);
    let as_app = sandbox(&format!("{{ class = '::MySQL', url = '{url}' }}"), "");
    as_app.run(&["check"]).success();

    server.sql("SET GLOBAL read_only = 1");
    as_app.run(&["check"]).failure(&["::MySQL", "read"]);
    server.sql("SET GLOBAL read_only = 0; ALTER TABLE starch_states MODIFY data MEDIUMTEXT CHARACTER SET latin1");
    assert_cannot_save(&server.store(), &["::MySQL (store) answers, but cannot"]);
}
