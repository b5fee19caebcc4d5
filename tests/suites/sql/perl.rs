//! Tables and configs that Perl Starch made.

use std::process::Command;

use serde_json::{Map, Value, json};
use starch_tests::servers::PASSWORD;
use starch_tests::servers::mysql::mariadb_or_mysql;
use starch_tests::{Ran, Sandbox, case, store_suite};

use crate::config::refuses;
use crate::database::Database;

/// Loads the sample into a table as Perl's users make it: no index, a 32-bit epoch, and the default collation.
fn load_sample(database: &Database) {
    let sample = case("perl-rows.sql");
    let create = sample.lines().find(|line| line.starts_with("CREATE")).unwrap();
    let for_mysql = create.replace("key TEXT", "`key` VARCHAR(255)").replace(");", ") CHARACTER SET utf8mb4");
    database.sql(database.pick([create, create, &for_mysql]));
    for insert in sample.lines().filter(|line| line.starts_with("INSERT")) {
        database.sql(database.pick([insert, insert, &insert.replace('\\', "\\\\")]));
    }
}

fn data_source(database: &mut Database) -> String {
    let dsn = match database {
        Database::Sqlite(_) => format!("dbi:SQLite:dbname={}", database.location()),
        Database::Postgres(server) => format!("dbi:Pg:dbname=postgres;host=127.0.0.1;port={}", server.port()),
        Database::MySql(server) => format!("DBI:mysql:starch:127.0.0.1:{};mysql_enable_utf8mb4=1", server.port()),
    };
    format!("[{dsn:?}, \"starch\", {PASSWORD:?}, {{ RaiseError = 1 }}]")
}

on!(sqlite, postgres, mysql: perl_rows_open_through_dbi_and_ours_have_their_shape);
fn perl_rows_open_through_dbi_and_ours_have_their_shape(mut database: Database) {
    load_sample(&database);
    // The sample's live rows would expire in 2036, and its expired one must be so on any clock.
    database.sql("UPDATE starch_states SET expiration = CASE WHEN expiration > 2000000000 THEN 2147483647 ELSE 1 END");
    let source = data_source(&mut database);
    let sandbox = store_suite::sandbox(&format!(r#"{{ class = "::DBI", dbh = {source}, serializer = "JSON" }}"#));
    let service = sandbox.serve();

    let expected: Map<String, Value> = serde_json::from_str(&case("perl-rows.expected.json")).unwrap();
    for (id, data) in &expected {
        let begun = service.begin(id);
        assert_eq!(if begun["id"] == **id { &begun["data"] } else { &Value::Null }, data);
        assert_eq!(service.begin(&id.to_uppercase())["data"], json!({}));
        if !data.is_null() {
            assert_eq!(service.finish(json!({"id": id, "set": {"seen": 1}, "expires": 60}))["outcome"], "saved");
            assert_eq!(database.record("starch_states", id)["seen"], 1);
        }
    }

    let id = service.create(json!({"name": "Zoë 🙂", "roles": ["user"]}));
    let row = database.sql(&format!("SELECT * FROM starch_states WHERE `key` = 'starch-state:{id}'"));
    let [_, data, expiration] = row.split('\t').collect::<Vec<_>>()[..] else { panic!("not three columns: {row}") };
    let data: Value = serde_json::from_str(data).unwrap();
    let now = data["__STARCH_MODIFIED__"].as_u64().unwrap();
    let shape = json!({
        "name": "Zoë 🙂", "roles": ["user"],
        "__STARCH_EXPIRES__": 7200, "__STARCH_CREATED__": now, "__STARCH_MODIFIED__": now,
    });
    assert_eq!(data, shape);
    assert!((7200..7260).contains(&(expiration.parse::<u64>().unwrap() - now)), "{row}");

    let connector = store_suite::sandbox(&format!(r#"{{ class = "::DBIx::Connector", connector = {source} }}"#));
    assert_eq!(connector.serve().begin(&id)["data"]["name"], "Zoë 🙂");
}

/// Runs `code` with `put(ID, HASH)` and `get(ID)`, which use the table as Perl Starch does: JSON as UTF-8 bytes.
#[track_caller]
fn in_perl(database: &mut Database, code: &str) -> String {
    const STORE: &str = r#"
        use strict; use DBI; use JSON::PP; use Encode 'decode_utf8'; binmode STDOUT, ':utf8';
        my $dbh = DBI->connect($ARGV[0], 'starch', $ARGV[1], { RaiseError => 1 });
        my $key = $dbh->quote_identifier('key');
        sub put { $dbh->do('INSERT INTO starch_states VALUES (?, ?, 0)', undef, "starch-state:$_[0]", encode_json($_[1])) }
        sub get { decode_json($dbh->selectrow_array("SELECT data FROM starch_states WHERE $key = ?", undef, "starch-state:$_[0]")) }
        eval decode_utf8($ARGV[2]); die $@ if $@;
    "#;
    let driver = database.pick(["", "Pg:dbname=postgres", "MariaDB:database=starch"]);
    let dsn = format!("dbi:{driver};host=127.0.0.1;port={}", database.daemon().port());
    Ran::of(Command::new("perl").args(["-e", STORE, &dsn, PASSWORD, code])).success()
}

on!(postgres, mysql: text_beyond_ascii_reads_the_same_in_perl_and_here);
fn text_beyond_ascii_reads_the_same_in_perl_and_here(mut database: Database) {
    let source = data_source(&mut database);
    let serve = |store: &str| store_suite::sandbox(&format!("{{ {store} }}")).serve();
    let plain = serve(&format!(r#"class = "::DBIx::Connector", connector = {source}"#));
    let repairing = serve(&format!(r#"class = "::DBI", dbh = {source}, repair_double_encoding = true"#));

    // The second is what a repair would turn into "ë", and the third only looks like an escape.
    for (service, name) in [(&plain, "Zoë 東京 🙂"), (&repairing, "Ã«"), (&repairing, r"é\u00e9\\u00e9")] {
        let id = service.create(json!({"näme": name}));
        assert_eq!(service.finish(json!({"id": id, "set": {"n": 1}}))["outcome"], "saved");
        assert_eq!(in_perl(&mut database, &format!("print get('{id}')->{{'näme'}}")), name);
        assert_eq!(repairing.begin(&id)["data"], json!({"näme": name, "n": 1}));
    }

    in_perl(&mut database, "put('perl', { name => 'Zoë 東京 🙂' }); put('odd', { name => 'Ã«' })");
    assert!(plain.begin("perl")["data"]["name"].as_str().unwrap().starts_with("ZoÃ«"));
    assert_eq!(repairing.begin("odd")["data"]["name"], "Ã«");
    assert_eq!(repairing.begin("perl")["data"]["name"], "Zoë 東京 🙂");
    assert_eq!(repairing.finish(json!({"id": "perl", "set": {"city": "Köln"}}))["outcome"], "saved");
    assert_eq!(in_perl(&mut database, "print @{ get('perl') }{qw(name city)}"), "Zoë 東京 🙂Köln");
}

#[test]
fn text_that_came_through_a_latin1_connection_is_repaired_and_right_text_is_left() {
    let database = Database::mysql();
    let service = database.sandbox(", repair_double_encoding = true").serve();
    let insert = |id: &str| {
        format!(r#"INSERT INTO starch_states VALUES ('starch-state:{id}', '{{"name":"Zoë 東京 🙂 €"}}', 0)"#)
    };
    database.sql(&format!("{}; SET NAMES latin1; {}", insert("right"), insert("twice")));
    assert_ne!(database.record("starch_states", "twice"), database.record("starch_states", "right"));

    for id in ["right", "twice"] {
        assert_eq!(service.finish(json!({"id": id, "set": {"n": 1}}))["outcome"], "saved");
        assert_eq!(service.begin(id)["data"], json!({"name": "Zoë 東京 🙂 €", "n": 1}));
    }
}

#[test]
fn a_store_that_escapes_keeps_the_contract_and_exact_values() {
    let store = r#"{ class = "::DBI", dbh = "dbi:SQLite:states.db" }"#;
    store_suite::passes_conformance(store);
    store_suite::keeps_values_exactly(store);
}

#[test]
fn a_mysql_table_that_ignores_case_still_compares_records_exactly_and_uses_its_index() {
    let database = Database::mysql();
    load_sample(&database);
    let sandbox = database.sandbox("");

    // Keys that differ only in case cannot both be in such a table.
    let report = sandbox.run(&["test"]).stdout;
    assert!(report.contains("ok    swap writes only over the expected text"), "{report}");

    let rows: Vec<_> = (0..2000).map(|number| format!("('filler:{number}','{{}}',0)")).collect();
    database.sql(&format!("INSERT INTO starch_states VALUES {}", rows.join(",")));
    let (start_counting, rows_read) = mariadb_or_mysql(
        ("SET GLOBAL userstat = 1", "SELECT rows_read FROM information_schema.table_statistics"),
        (
            "TRUNCATE performance_schema.table_io_waits_summary_by_table",
            "SELECT rows_fetched FROM sys.schema_table_statistics",
        ),
    );
    database.sql(start_counting);
    for _ in 0..2 {
        sandbox.run(&["state", "set", "someone", r#"{"n":1}"#]).success();
        sandbox.run(&["state", "delete", "someone"]).success();
    }
    let read: u32 = database.sql(&format!("{rows_read} WHERE table_name = 'starch_states'")).parse().unwrap();
    assert!((1..100).contains(&read), "{read} rows were read");
}

on!(postgres, mysql: a_dsn_can_name_a_unix_socket);
fn a_dsn_can_name_a_unix_socket(mut database: Database) {
    let (folder, port) = (database.daemon().folder().display().to_string(), database.daemon().port());
    let dsn = database.pick([
        String::new(),
        format!("dbi:Pg:dbname=postgres host='{folder}' port={port}"),
        format!("dbi:MariaDB:database=starch;port={port};mariadb_socket={folder}/socket"),
    ]);
    let sandbox = store_suite::sandbox(&format!(r#"{{ class = "::DBI", dbh = [{dsn:?}, "starch", {PASSWORD:?}] }}"#));

    let id = sandbox.serve().create(json!({"n": 1}));

    assert_eq!(database.record("starch_states", &id)["n"], 1);
}

#[test]
fn a_relative_file_in_a_dsn_starts_at_the_config() {
    let sandbox = Sandbox::new(r#"store = { class = "::DBI", dbh = "dbi:SQLite:var/states.db", table = "sessions" }"#);
    Sandbox::empty().run(&["check", "--config", sandbox.path("starch.toml").to_str().unwrap()]).success();
    assert!(sandbox.path("var/states.db").exists());
}

#[test]
fn an_unsupported_driver_lists_the_supported_ones() {
    let store =
        format!(r#"{{ class = "::DBI", dbh = ["dbi:Oracle:host=db;password={PASSWORD}", "app", {PASSWORD:?}] }}"#);
    refuses(&store_suite::sandbox(&store), &["dbh", "Oracle", "dbi:SQLite:", "dbi:Pg:", "dbi:mysql:", "dbi:MariaDB:"]);
}
