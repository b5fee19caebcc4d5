use std::fs::read_to_string;

use aws_sdk_dynamodb::types::AttributeValue::{self, Bool, L, N, Null, S};
use serde_json::{Value, json};
use starch_plugin_api::testing::block_on;
use starch_tests::servers::dynalite::Dynalite;
use starch_tests::{Certificates, Relay, free_port};

use crate::faults;
use crate::loaded::{Loaded, assert_refused, passes_the_suite, with};

mod requests;

const EXPIRATION: &str = "__STARCH_EXPIRATION__";

/// Writes an item as another program would.
fn put(server: &Dynalite, id: &str, attributes: Vec<(&str, AttributeValue)>) {
    let item = attributes.into_iter().chain([("__STARCH_KEY__", S(format!("starch-state:{id}")))]);
    let item = item.map(|(name, value)| (name.to_owned(), value)).collect();
    block_on(server.client().put_item().table_name("starch_states").set_item(Some(item)).send()).unwrap();
}

#[test]
fn dynamodb_passes_the_store_suite() {
    passes_the_suite(&Dynalite::start().store());
}

#[test]
fn a_wrong_config_is_refused_with_its_cause_and_without_the_secret() {
    let server = Dynalite::start();
    let existing = server.store().replace("create_table = true, ", "").replace("test-secret-key", "hunter2");
    let down = existing.replace(&server.address(), &format!("127.0.0.1:{}", free_port()));
    assert_refused(&existing, "set `create_table = true`");
    assert_refused(&down, "refused");
    assert_refused(&existing.replace("http://", "ftp://"), "expected an endpoint");
    assert_refused(&existing.replace(r#"access_key = "test", "#, ""), "give both");
    assert_refused(&with(&existing, r#"table = "my table""#), "3 to 255");
    assert_refused(&with(&existing, r#"expiration_field = "__STARCH_KEY__""#), "in use");
    assert_refused(&with(&existing, r#"tls_ca_file = "/dev/null""#), "holds no PEM certificate");
    Loaded::open(&server.store());
    assert_refused(&with(&existing, r#"key_field = "id""#), r#"the string "id" as its only key"#);

    let lazy = Loaded::open(&with(&down, "connect_on_create = false"));
    assert!(lazy.set("a", "{}").unwrap_err().message().contains("refused"));
}

#[test]
fn an_https_endpoint_is_verified() {
    let files = Certificates::issue();
    let [key, cert] = [("key", "server.key"), ("cert", "server.pem")]
        .map(|(flag, file)| format!("--{flag}={}", read_to_string(files.path(file)).unwrap()));
    let server = Dynalite::with_flags(&["--ssl", &key, &cert]);
    let table = server.store().replace("http://", "https://");

    Loaded::open(&with(&table, &format!("tls_ca_file = {:?}", files.path("ca.pem")))).set("a", "{}").unwrap();

    assert_refused(&table, "certificate");
}

#[test]
fn a_perl_config_and_other_names_work() {
    let server = Dynalite::start();
    let port = server.address().replace("127.0.0.1:", "");
    let store = Loaded::open(&format!(
        r#"{{ class = "::Amazon::DynamoDB", create_table = true, table = "my.sessions", key_field = "key", expiration_field = "a.b #c", serializer = "JSON", ddb = {{ implementation = "Amazon::DynamoDB::LWP", version = "20120810", access_key = "test", secret_key = "test-secret-key", host = "127.0.0.1", port = {port}, ssl = false, scope = "us-east-1/dynamodb/aws4_request" }} }}"#
    ));

    assert!(store.swap("a", None, "1").unwrap() && store.swap("a", Some("1"), "2").unwrap());

    let found = block_on(server.client().scan().table_name("my.sessions").send()).unwrap();
    let item = &found.items()[0];
    assert_eq!((&item["key"], &item["__STARCH_DATA__"]), (&S("starch-state:a".into()), &S("2".into())));
    assert!(item["a.b #c"].is_n());
}

#[test]
fn an_item_that_perl_wrote_is_read_and_swapped() {
    let server = Dynalite::start();
    let store = Loaded::open(&server.store());
    let perl_item = |colour: &str| {
        let texts = [
            ("colour", colour),
            ("nothing", "__UNDEF__"),
            ("blank", "__EMPTY__"),
            ("cart", r#"__SERIALIZED__:{"items":[1,"two"]}"#),
            ("broken", "__SERIALIZED__:1,\"admin\":true"),
            (EXPIRATION, "4000000000"),
        ];
        let others = [("visits", N("7".into())), ("flags", L(vec![Bool(true), Null(true)]))];
        texts.into_iter().map(|(name, text)| (name, S(text.into()))).chain(others).collect()
    };
    put(&server, "a", perl_item("red"));

    let red = store.text("a").unwrap();
    let data = json!({
        "colour": "red", "nothing": null, "blank": "", "cart": {"items": [1, "two"]}, "visits": 7, "flags": [true, null],
        "broken": "__SERIALIZED__:1,\"admin\":true",
    });
    assert_eq!(serde_json::from_str::<Value>(&red).unwrap(), data);
    assert!(store.life("a") > 86_400);

    put(&server, "a", perl_item("blue"));
    assert!(!store.swap("a", Some(&red), "{}").unwrap() && !store.swap("a", None, "{}").unwrap());
    let blue = store.text("a").unwrap();
    assert!(store.swap("a", Some(&blue), "{}").unwrap());
    assert_eq!(store.text("a").unwrap(), "{}");
}

#[test]
fn a_perl_item_expires_whether_its_time_is_a_number_or_a_string_and_zero_is_never() {
    let server = Dynalite::start();
    let store = Loaded::open(&server.store());
    for (id, time) in [("number", N("5".into())), ("string", S("5".into())), ("never", N("0".into()))] {
        put(&server, id, vec![(EXPIRATION, time), ("user", N("7".into()))]);
    }

    assert_eq!(store.ids(""), ["never"]);
    assert!(!store.swap("never", None, "{}").unwrap());
    for id in ["number", "string"] {
        assert_eq!(store.text(id), None);
        assert!(!store.swap(id, Some(r#"{ "user":7}"#), "{}").unwrap());
        assert!(store.swap(id, None, "{}").unwrap());
    }
}

#[test]
fn a_scan_follows_every_page() {
    let server = Dynalite::start();
    let store = Loaded::open(&server.store());
    let ids = ["a", "b", "c", "d", "e", "f"];
    ids.iter().for_each(|id| store.set(id, &"x".repeat(390_000)).unwrap());

    assert!(store.page("", None).unwrap().1.is_some());
    assert_eq!(store.ids(""), ids);
}

#[test]
fn a_record_has_its_remaining_life() {
    faults::reports_the_remaining_life(&Dynalite::start().store());
}

#[test]
fn a_record_over_400_kb_is_refused_and_the_old_one_stays() {
    faults::refuses_what_is_too_large(&Dynalite::start().store(), 400 * 1024, "400 KB");
}

#[test]
fn a_swap_whose_reply_is_lost_is_an_error_and_is_not_sent_again() {
    let server = Dynalite::start();
    let relay = Relay::to(&server.address());
    faults::fails_a_swap_whose_reply_is_lost(&server.store().replace(&server.address(), &relay.address()), "a");
}

#[test]
fn a_frozen_server_gives_a_timeout_and_the_store_recovers() {
    let server = Dynalite::start();
    faults::times_out_and_recovers(&server.store(), &server.process);
}

#[test]
fn a_cancelled_call_does_not_answer_the_next_one() {
    let server = Dynalite::start();
    faults::gives_a_cancelled_reply_to_nobody(&server.store(), &server.process);
}
