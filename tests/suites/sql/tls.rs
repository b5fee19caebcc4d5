//! Connections to servers that insist on TLS.

use serde_json::json;
use starch_tests::servers::mysql::mariadb_or_mysql;
use starch_tests::{Certificates, Sandbox};

use crate::config::refuses;
use crate::database::Database;

on!(postgres_tls, mysql_tls: the_store_encrypts_and_checks_the_server_as_far_as_it_is_told);
fn the_store_encrypts_and_checks_the_server_as_far_as_it_is_told(mut database: Database) {
    let folder = database.daemon().folder().display().to_string();
    let (url, trusting) = (database.location(), format!(r#", tls_ca_file = "{folder}/ca.pem""#));
    let with_query = |query: &str| database.sandbox_at(&format!("{url}?{query}"), "");

    let id = database.sandbox(&trusting).serve().create(json!({"n": 1}));
    for query in ["sslmode=require", "ssl-mode=PREFERRED", &format!("sslmode=verify-full&sslrootcert={folder}/ca.pem")]
    {
        assert_eq!(with_query(query).serve().begin(&id)["data"], json!({"n": 1}), "{query}");
    }

    let unencrypted = database.pick(["", "no encryption", mariadb_or_mysql("denied", "insecure transport")]);
    refuses(&with_query("sslmode=disable"), &[unencrypted]);
    for demand in [
        "sslmode=verify-full",
        "sslMode=VERIFY_IDENTITY",
        "sslaccept=strict",
        "tls=true&sslmode=require",
        r#"ssl={"rejectUnauthorized":true}"#,
    ] {
        refuses(&with_query(demand), &["invalid peer certificate"]);
    }
    refuses(&with_query(&format!("sslmode=require&sslrootcert={folder}/client.pem")), &["invalid peer certificate"]);
    refuses(&database.sandbox_at(&url.replace("127.0.0.1", "localhost"), &trusting), &["not valid for name"]);
    refuses(&with_query("sslmode=require&sslrootcert=system"), &["invalid peer certificate"]);

    let relative = with_query("sslrootcert=ca.pem");
    relative.write("ca.pem", std::fs::read(format!("{folder}/ca.pem")).unwrap());
    Sandbox::empty().run(&["check", "--config", relative.path("starch.toml").to_str().unwrap()]).success();

    let client = format!(r#"{trusting}, user = "client", password = """#);
    refuses(&database.sandbox(&client), &[database.pick(["", "client certificate", "denied"])]);
    let identified =
        format!(r#"{client}, tls_cert_file = "{folder}/client.pem", tls_key_file = "{folder}/client.key""#);
    assert_eq!(database.sandbox(&identified).serve().begin(&id)["data"], json!({"n": 1}));
}

#[test]
fn a_broken_connection_is_no_reason_for_mysql_to_give_up_a_preference_for_tls() {
    let mut database = Database::mysql_tls();
    database.sql("SET GLOBAL require_secure_transport = OFF");
    let (relay, url) = database.relayed();
    let sandbox = database.sandbox_at(&format!("{url}?sslmode=prefer"), "");

    relay.cut_next_connection();

    refuses(&sandbox, &["cannot connect"]);
    sandbox.run(&["check"]).success();
}

on!(postgres_tls, mysql_tls: a_self_signed_certificate_is_trusted_once_it_is_named);
fn a_self_signed_certificate_is_trusted_once_it_is_named(mut database: Database) {
    let folder = database.daemon().folder().to_owned();
    let files = Certificates::issue();
    let mut serve_with = |extensions: &str| {
        files.openssl(&format!("req -x509 -key server.key -subj /CN=db -out server.pem {extensions}"));
        database.daemon().crash();
        for name in ["server.pem", "server.key"] {
            std::fs::write(folder.join(name), std::fs::read(files.path(name)).unwrap()).unwrap();
        }
        database.daemon().restart();
        (
            database.sandbox(&format!(", tls_ca_file = {:?}", files.path("server.pem"))),
            matches!(database, Database::MySql(_)),
        )
    };

    let (mut sandbox, is_mysql) = serve_with("");
    if is_mysql {
        refuses(&sandbox, &["basicConstraints=CA:FALSE"]);
        sandbox = serve_with("-addext basicConstraints=CA:FALSE -addext subjectAltName=IP:127.0.0.1").0;
    }
    sandbox.run(&["check"]).success();
}
