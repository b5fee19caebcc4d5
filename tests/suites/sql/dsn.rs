//! The forms of a DBI data source.

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};
use serde_json::{Value, json};
use starch_store_dsn::{parse, store_for};

fn table(arguments: Value) -> Result<Value, String> {
    store_for(arguments.as_array().unwrap()).map(|store| json!(store)).map_err(|error| error.to_string())
}

#[test]
fn each_form_of_a_dsn_names_its_database() {
    let forms = [
        ("dbi:SQLite:app.db", "app.db"),
        ("dbi:SQLite:dbname=:memory:", ":memory:"),
        (" DBI:sqlite(RaiseError=>1):database=/var/my app.db; ", "/var/my app.db"),
        ("dbi:SQLite:uri=file:///var/app.db", "/var/app.db"),
        ("dbi:Pg:", "postgres:///"),
        ("dbi:Pg:db=app;host=db;port=6432", "postgres:///app?host=db&port=6432"),
        ("dbi:Pg:dbname='my app' host=a,b sslmode=require", "postgres:///my%20app?host=a&host=b&sslmode=require"),
        (r#"dbi:Pg:dbname="a;b";options='-c x=\'1\''"#, "postgres:///a%3Bb?options=-c%20x%3D%271%27"),
        ("dbi:Pg:db=app;sslrootcert=system", "postgres:///app?sslrootcert=system"),
        ("dbi:mysql:app", "mysql://localhost:3306/app"),
        ("dbi:mysql:app:db:3307", "mysql://db:3307/app"),
        ("dbi:mysql:app@db:3307", "mysql://db:3307/app"),
        ("dbi:mysql:app:host=db", "mysql://db:3306/app"),
        ("dbi:mysql:app;host=db:3307", "mysql://db:3307/app"),
        ("dbi:mysql:database=app:host=db:port=3307", "mysql://db:3307/app"),
        ("dbi:mysql:database=app:db", "mysql://db:3306/app"),
        ("dbi:MariaDB:database=app;host=[::1];port=3307", "mysql://[::1]:3307/app"),
        ("dbi:mysql:db=app;mysql_ssl=1", "mysql://localhost:3306/app?sslmode=require"),
        ("dbi:mysql:app;mysql_ssl=1;mysql_ssl_verify_server_cert=1", "mysql://localhost:3306/app?sslmode=verify-full"),
    ];
    for (dsn, location) in forms {
        let store = table(json!([dsn])).unwrap_or_else(|error| panic!("{dsn}: {error}"));
        assert_eq!(store.get("url").unwrap_or(&store["path"]), location, "{dsn}");
    }
}

#[test]
fn credentials_and_certificates_become_options() {
    let dsn = "dbi:Pg:dbname=app;user=a;password=b;sslrootcert=ca.pem";
    let store = |user, password| json!({"class": "::Postgres", "url": "postgres:///app", "user": user, "password": password, "tls_ca_file": "ca.pem"});
    assert_eq!(table(json!([dsn, "", null])), Ok(store("a", "b")));
    assert_eq!(table(json!([dsn, "c", 1234, {"AutoCommit": 1}])), Ok(store("c", "1234")));
    assert_eq!(table(json!(["dbi:mysql:app;password=a:b=c"])).unwrap()["password"], "a:b=c");
}

#[test]
fn what_cannot_be_carried_over_is_an_error_that_quotes_no_password() {
    let refused = [
        (json!([]), "[DSN, USER, PASSWORD]"),
        (json!(["dbi:Pg:", "a", "sesame", "c"]), "[DSN, USER, PASSWORD]"),
        (json!(["postgres://a:sesame@db/app"]), "starts with dbi:SQLite:"),
        (json!(["dbi:SQLite:dbname="]), "names no file"),
        (json!(["dbi:SQLite:uri=file:app.db?mode=ro"]), "plain file:PATH"),
        (json!(["dbi:Pg:service=app"]), "\"service\""),
        (json!(["dbi:Pg:password='sesame"]), "NAME=VALUE"),
        (json!(["dbi:Pg:password=open;sesame=1"]), "not supported"),
        (json!(["dbi:mysql:password=open;sesame"]), "not supported"),
        (json!(["dbi:mysql:app;mysql_read_default_file=my.cnf"]), "read_default_file"),
        (json!(["dbi:mysql:app;port=x"]), "port"),
    ];
    for (arguments, word) in refused {
        let error = table(arguments.clone()).unwrap_err();
        assert!(error.contains(word) && !error.contains("sesame"), "{arguments}: {error}");
    }
}

proptest! {
    #![proptest_config(Config { rng_seed: RngSeed::Fixed(4), failure_persistence: None, ..Config::default() })]

    #[test]
    fn a_database_name_stays_one_part_of_the_url(name in "[a-zé/?#&%@+ =:;]{1,12}") {
        let store = json!(parse(&format!("dbi:Pg:dbname='{name}';host=db")).unwrap());
        let settings: starch_store_postgres::deadpool_postgres::tokio_postgres::Config = store["url"].as_str().unwrap().parse().unwrap();
        prop_assert_eq!(settings.get_dbname(), Some(name.as_str()));
        prop_assert_eq!(settings.get_hosts().len(), 1);
    }
}
