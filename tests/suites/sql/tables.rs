//! What every SQL store does with its table.

use std::collections::BTreeSet;
use std::time::{Duration, SystemTime};

use serde_json::json;
use starch_tests::{store_suite, wait_until};

use crate::database::Database;

on!(sqlite, postgres, mysql: the_store_keeps_the_contract_and_exact_values_and_is_shared);
fn the_store_keeps_the_contract_and_exact_values_and_is_shared(database: Database) {
    let store = database.store_at(&database.location(), "");
    let report = store_suite::passes_conformance(&store);
    assert!(!report.contains("not declared"), "{report}");
    store_suite::keeps_values_exactly(&store);
    store_suite::is_shared_by_two_processes(&store);
}

on!(sqlite, postgres, mysql: processes_that_start_together_create_one_table_under_any_names);
fn processes_that_start_together_create_one_table_under_any_names(database: Database) {
    let schema = database.pick(["main", "public", "starch"]);
    let sandbox = database.sandbox(&format!(
        r#", table = "{schema}.My states; --", key_column = "`order`", data_column = "why? 'é'", expiration_column = "End""#
    ));
    std::thread::scope(|scope| {
        for _ in 0..4 {
            scope.spawn(|| sandbox.run(&["check"]).success());
        }
    });

    let id = sandbox.serve().create(json!({"n": 1}));

    let row = database.sql("SELECT `order`, `why? 'é'` FROM `My states; --` WHERE `End` > 0");
    assert!(row.starts_with(&format!("starch-state:{id}\t{{")) && row.contains(r#""n":1"#), "{row}");
    let indexes = database.pick([
        "SELECT count(*) FROM sqlite_schema WHERE type = 'index'",
        "SELECT count(*) FROM pg_indexes WHERE schemaname = 'public'",
        "SELECT count(*) FROM information_schema.statistics WHERE table_schema = 'starch'",
    ]);
    assert_eq!(database.sql(indexes), "2");
}

on!(sqlite, postgres, mysql: listing_and_parallel_reaping_cover_a_table_of_many_pages);
fn listing_and_parallel_reaping_cover_a_table_of_many_pages(database: Database) {
    let sandbox = database.sandbox(", reap_batch = 70");
    sandbox.run(&["check"]).success();
    // Of every three rows, one has expired, one will, and one never does.
    let rows: Vec<_> =
        (0..2400).map(|n| format!("('starch-state:id{n}','{{}}',{})", [1, 9_u64 << 32, 0][n % 3])).collect();
    database.sql(&format!("INSERT INTO starch_states VALUES ('other:id1','{{}}',0),{}", rows.join(",")));

    let listed = sandbox.run(&["state", "list"]).success();
    let live: BTreeSet<_> = (0..2400).filter(|n| n % 3 != 0).map(|n| format!("id{n}")).collect();
    assert_eq!(listed.lines().map(str::to_owned).collect::<BTreeSet<_>>(), live);

    std::thread::scope(|scope| {
        for _ in 0..3 {
            scope.spawn(|| sandbox.run(&["reap"]).success());
        }
    });
    assert_eq!(database.sql("SELECT count(*) FROM starch_states WHERE expiration = 1"), "0");
    assert_eq!(database.sql("SELECT count(*) FROM starch_states"), "1601");
}

on!(postgres, mysql: a_record_past_a_limit_is_refused_with_the_limit_and_the_old_one_stays);
fn a_record_past_a_limit_is_refused_with_the_limit_and_the_old_one_stays(database: Database) {
    database.sql("CREATE TABLE narrow (`key` VARCHAR(99) PRIMARY KEY, data VARCHAR(321), expiration BIGINT)");
    let mut limits = vec![(1000, "321")];
    if let Database::MySql(_) = database {
        // A server that is not strict would cut the record short.
        database.sql("SET GLOBAL sql_mode = '', GLOBAL max_allowed_packet = 65536");
        limits.push((70_000, "max_allowed_packet is 65536"));
    }
    let sandbox = database.sandbox(r#", table = "narrow""#);
    let service = sandbox.serve();
    let id = service.create(json!({"n": 1}));

    for (size, limit) in limits {
        service.post("/finish", json!({"id": id, "set": {"big": "x".repeat(size)}})).assert_error(413, &[limit]);
        assert_eq!(service.begin(&id)["data"], json!({"n": 1}));
    }
}

on!(sqlite, mysql: a_row_that_is_not_text_counts_as_missing_and_code_can_replace_it);
fn a_row_that_is_not_text_counts_as_missing_and_code_can_replace_it(database: Database) {
    database.sql("CREATE TABLE starch_states (`key` VARCHAR(99) PRIMARY KEY, data BLOB, expiration BIGINT)");
    database
        .sql("INSERT INTO starch_states VALUES ('starch-state:bytes', x'3DF3726C', 0), ('starch-state:null', NULL, 0)");
    let sandbox = database.sandbox("");
    let service = sandbox.serve();

    for id in ["bytes", "null"] {
        assert_ne!(service.begin(id)["id"], id);
        assert_eq!(service.finish(json!({"id": id, "set": {"n": "é"}}))["outcome"], "saved");
        assert_eq!(service.begin(id), json!({"id": id, "data": {"n": "é"}}));
    }
}

on!(postgres, mysql: a_row_is_reaped_only_once_both_the_process_and_the_database_say_that_it_has_expired);
#[tokio::main]
async fn a_row_is_reaped_only_once_both_the_process_and_the_database_say_that_it_has_expired(database: Database) {
    let sandbox = database.sandbox("");
    let day = Duration::from_secs(86_400);
    let slow = sandbox.builder().clock(move || SystemTime::now() - day).build().await.unwrap();
    let fast = sandbox.builder().clock(move || SystemTime::now() + day).build().await.unwrap();
    let now = SystemTime::UNIX_EPOCH.elapsed().unwrap().as_secs();
    let rows = format!("('ended', '{{}}', {}), ('live', '{{}}', {})", now - 3600, now + 3600);
    database.sql(&format!("INSERT INTO starch_states VALUES {rows}"));

    assert_eq!(slow.reap(drop).await.unwrap(), 0);
    assert_eq!(fast.reap(drop).await.unwrap(), 1);
    assert_eq!(database.sql("SELECT `key` FROM starch_states"), "live");
}

#[test]
fn the_postgres_reaper_uses_the_index_even_if_the_statistics_promise_many_expired_rows() {
    let database = Database::postgres();
    let sandbox = database.sandbox("");
    sandbox.run(&["state", "list"]).success();
    let counted = |column: &str| -> u64 {
        // A session reports its counts when it ends.
        let others = "SELECT count(*) FROM pg_stat_activity WHERE backend_type = 'client backend'";
        wait_until("the other sessions have ended", || database.sql(others) == "1");
        database.sql(&format!("SELECT {column} FROM pg_stat_user_tables")).parse().unwrap()
    };
    // As on a live site: the rows that were expired at the last ANALYZE have been renewed or replaced since.
    database.sql(
        "ALTER TABLE starch_states SET (autovacuum_enabled = off); \
         INSERT INTO starch_states SELECT n, repeat('x', 200), 1 + n * 7919 % 20000 FROM generate_series(1, 20000) n; \
         ANALYZE starch_states; UPDATE starch_states SET expiration = 9999999999 WHERE expiration > 5",
    );
    let before = counted("seq_tup_read");

    sandbox.run(&["reap"]).success();

    wait_until("the removals are counted", || counted("n_tup_del") == 5);
    assert_eq!(counted("seq_tup_read"), before);
}

on!(sqlite, postgres, mysql: a_missing_index_is_named_with_the_statement_that_makes_it);
fn a_missing_index_is_named_with_the_statement_that_makes_it(database: Database) {
    let text = database.pick(["TEXT", "TEXT", "TEXT CHARACTER SET utf8mb4"]);
    database.sql(&format!("CREATE TABLE `My states` (`key` VARCHAR(99) PRIMARY KEY, data {text}, expiration BIGINT)"));
    database.sql("INSERT INTO `My states` VALUES ('ended', '{}', 1)");
    let sandbox = database.sandbox(r#", table = "My states", create_table = false"#);
    sandbox.run(&["reap"]).success();
    assert_eq!(database.sql("SELECT count(*) FROM `My states`"), "0");

    let report = store_suite::checked(&sandbox);
    database.sql(report.split_once("run: ").expect(&report).1.lines().next().unwrap());

    let report = store_suite::checked(&sandbox);
    assert!(!report.contains("index"), "{report}");
}

#[test]
fn a_mysql_account_that_may_create_a_table_but_no_index_gets_both() {
    let database = Database::mysql();
    database.sql("CREATE USER app IDENTIFIED BY 'pw'; GRANT SELECT, INSERT, UPDATE, DELETE, CREATE ON starch.* TO app");
    database.sandbox(r#", user = "app", password = "pw""#).run(&["check"]).success();
    assert!(database.sql("SHOW INDEX FROM starch_states").contains("expiration"));
}

on!(postgres, mysql: a_latin1_table_is_named_and_holds_any_text_once_that_is_escaped);
fn a_latin1_table_is_named_and_holds_any_text_once_that_is_escaped(database: Database) {
    database.sql(database.pick([
        "",
        "CREATE DATABASE old ENCODING 'LATIN1' TEMPLATE template0",
        "CREATE DATABASE old CHARACTER SET latin1; \
         CREATE TABLE old.starch_states (`key` VARCHAR(99) PRIMARY KEY, data TEXT, expiration BIGINT)",
    ]));
    let url = format!("{}/old", database.location().rsplit_once('/').unwrap().0);
    let data = json!({"name": "Zoë 東京 🙂"});

    let write = ["state", "set", "someone", &data.to_string()];
    let name = database.pick(["", "LATIN1", "latin1"]);
    database.sandbox_at(&url, "").run(&write).failure(&[&format!("keeps its data in {name}"), "escape_non_ascii"]);

    let service = database.sandbox_at(&url, ", escape_non_ascii = true").serve();
    assert_eq!(service.begin(&service.create(data.clone()))["data"], data);
}
