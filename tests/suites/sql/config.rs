//! What `starch check` says of a wrong config.

use starch_tests::servers::PASSWORD;
use starch_tests::{Sandbox, free_port, store_suite};

use crate::database::Database;

#[track_caller]
pub fn refuses(sandbox: &Sandbox, words: &[&str]) {
    let error = sandbox.run(&["check"]).failure(words);
    assert!(!error.contains("sesame") && !error.contains("4711"), "{error}");
}

on!(postgres, mysql: check_names_a_wrong_password_database_table_or_column_without_the_secret);
fn check_names_a_wrong_password_database_table_or_column_without_the_secret(database: Database) {
    let url = database.location();
    let denied = database.pick(["", "password authentication failed", "Access denied"]);
    refuses(&database.sandbox_at(&url.replace("4711", "4711x"), ""), &[denied, "127.0.0.1"]);
    refuses(&database.sandbox(r#", password = "sesame-street""#), &[denied]);
    refuses(&database.sandbox_at(&format!("{url}_typo"), ""), &["database", "_typo"]);
    refuses(&database.sandbox_at(&format!("{url}?sslmode=require"), ""), &[database.pick(["", "TLS", "SSL"])]);
    refuses(&database.sandbox(r#", table = "absent", create_table = false"#), &["absent", "exist"]);

    let as_handed_out =
        url.replace("://", "+driver://") + "?sslmode=prefer&supa=base-pooler.x&pgbouncer=true&gssencmode=disable";
    let report = store_suite::checked(&database.sandbox_at(&as_handed_out, ""));
    assert!(report.contains(r#""supa" has no effect"#) && report.contains(r#""pgbouncer" has no effect"#), "{report}");
    assert!(!report.contains(PASSWORD) && !report.contains("index"), "{report}");
    refuses(&database.sandbox(r#", data_column = "body""#), &["column", "body"]);
}

on!(postgres, mysql: an_account_that_may_not_create_tables_uses_one_that_exists);
fn an_account_that_may_not_create_tables_uses_one_that_exists(database: Database) {
    let password = "p@ss/w?rd#%41 é";
    database.sql(&format!("CREATE USER app {} '{password}'", database.pick(["", "PASSWORD", "IDENTIFIED BY"])));
    database.sandbox("").run(&["check"]).success();
    database.sql("GRANT SELECT, INSERT, UPDATE, DELETE ON starch_states TO app");
    let account = format!(r#", user = "app", password = "{password}""#);

    database.sandbox(&account).serve().create(serde_json::json!({"n": 1}));

    let encoded = database.location().replace(&format!("starch:{PASSWORD}"), "app:p%40ss%2Fw%3Frd#%2541%20é");
    database.sandbox_at(&encoded, "").run(&["check"]).success();
    refuses(&database.sandbox(&format!(r#"{account}, table = "other""#)), &["lacks a privilege", "other", "denied"]);

    database.sql("REVOKE INSERT, UPDATE ON starch_states FROM app");
    let write = ["state", "set", "someone", "{\"n\":1}"];
    database.sandbox(&account).run(&write).failure(&["lacks a privilege", "starch_states"]);
    database.sql("REVOKE SELECT ON starch_states FROM app");
    let error = database.sandbox(&account).run(&["check"]).failure(&["lacks a privilege", "starch_states"]);
    assert!(!error.contains("create"), "{error}");
}

#[test]
fn a_malformed_url_or_a_server_that_is_down_is_named_without_the_secret() {
    for (class, scheme) in [("::Postgres", "postgres"), ("::MySQL", "mysql")] {
        let server = format!("127.0.0.1:{}", free_port());
        let with = |url: String, options: &str| {
            store_suite::sandbox(&format!("{{ class = {class:?}, url = {url:?}{options} }}"))
        };
        let good = format!("{scheme}://app:{PASSWORD}@{server}/app");

        refuses(&with(good.clone(), ""), &["cannot connect", &server, "refused"]);
        refuses(&with(good.replace(scheme, "redis"), ""), &["url", &format!("{scheme}://")]);
        refuses(&with(good.replace("-sesame", "@sesame"), ""), &["url", "%40"]);
        refuses(&with(good.replace("-sesame", "/sesame"), ""), &["url", "%2F"]);
        refuses(&with(good.replace("/app", "x/app").replace("/x/", "//"), ""), &["url", "port"]);
        for demand in ["gssencmode=require", "sslcrl=revoked.pem", "slmode=require", "authentication=sesame"] {
            let name = demand.split('=').next().unwrap();
            refuses(&with(format!("{good}?{demand}"), ""), &["url", name, "security"]);
        }
        refuses(&with(good.replace("://", "+ssl://"), ""), &["url", &format!("{scheme}://")]);
        refuses(&with(format!("{good}?sslmode=maybe"), ""), &["sslmode", "verify-full"]);
        refuses(&with(format!("{good}?sslmode=disable"), r#", tls_ca_file = "ca.pem""#), &["turns TLS off"]);
        refuses(&with(good.clone(), r#", tls_ca_file = "absent.pem""#), &["tls_ca_file", "absent.pem"]);
        refuses(&with(good.clone(), r#", tls_ca_file = "starch.toml""#), &["tls_ca_file", "no PEM certificate"]);
    }
}

#[test]
fn wrong_sql_options_are_named() {
    let database = Database::sqlite();
    refuses(&database.sandbox(r#", serializer = "Sereal""#), &["serializer", "JSON"]);
    refuses(&database.sandbox(r#", table = """#), &["table", "empty"]);
    refuses(&database.sandbox(r#", key_column = "a\u0000b""#), &["key_column", "control"]);
    refuses(&database.sandbox(", reap_batch = 0"), &["reap_batch"]);
    refuses(&database.sandbox(r#", table = "absent", create_table = false"#), &["no such table", "absent"]);
    database.sandbox("").run(&["check"]).success();
    refuses(&database.sandbox(r#", data_column = "body""#), &["no such column", "body"]);
}
