use serde_json::json;
use starch_tests::servers::memcached::Memcached;
use starch_tests::servers::redis::{Redis, SentinelSet};
use starch_tests::{Sandbox, free_port, store_suite};

use crate::loaded::{assert_refused, passes_the_suite, with};

fn chi(arguments: &str) -> String {
    format!(r#"{{ class = "::CHI", chi = {{ {arguments} }} }}"#)
}

/// Saves a state through `table`, which must have become the store `class`.
#[track_caller]
fn saves_in(class: &str, table: &str) -> Sandbox {
    let sandbox = store_suite::sandbox(table);
    let pipeline = sandbox.run(&["check"]).success();
    assert!(pipeline.contains(class) && !pipeline.contains("hunter2"), "{pipeline}");
    let service = sandbox.serve();
    assert_eq!(service.begin(&service.create(json!({"user": 7})))["data"], json!({"user": 7}));
    sandbox
}

#[test]
fn a_chi_store_passes_the_store_suite() {
    let server = Redis::start();
    passes_the_suite(&chi(&format!(r#"driver = "Redis", server = "127.0.0.1:{}""#, server.port())));
}

#[test]
fn the_local_drivers_keep_their_data_under_root_dir() {
    saves_in("::Memory", &chi(r#"driver = "Memory", global = 1"#));
    saves_in("::Memory", &chi(r#"driver = "+CHI::Driver::RawMemory""#));
    let sandbox = saves_in("::File", &chi(r#"driver = "File", root_dir = "cache""#));
    assert!(sandbox.path("cache").read_dir().unwrap().next().is_some());
    for driver in ["FastMmap", "BerkeleyDB"] {
        let sandbox = saves_in("::SQLite", &chi(&format!(r#"driver = "{driver}", root_dir = "cache""#)));
        assert!(sandbox.path("cache/starch.sqlite").exists());
    }
}

#[test]
fn redis_arguments_carry_over_and_other_options_reach_the_store() {
    let server = Redis::with_config("user app on >hunter2 ~* +@all");
    let options = format!(r#"server = "127.0.0.1:{}", username = "app", password = "hunter2""#, server.port());
    let table = chi(&format!(r#"driver = "Redis", redis_options = {{ {options} }}"#));
    saves_in("::Redis", &with(&table, "database = 4"));
    assert!(server.ask::<String>("INFO keyspace").contains("db4:keys=1"));
    assert_refused(&table.replace("hunter2", "hunter22"), "password is wrong");

    let set = SentinelSet::start();
    let sentinel = format!("127.0.0.1:{}", set.sentinel.port());
    saves_in("::Redis", &chi(&format!(r#"driver = "Redis", sentinels = ["{sentinel}"], service = "sessions""#)));
    assert_eq!(set.primary.ask::<u64>("DBSIZE"), 1);
}

#[test]
fn any_true_ssl_turns_tls_on_for_a_server_or_its_sentinels() {
    let address = format!("127.0.0.1:{}", free_port());
    for servers in [format!("server = {address:?}"), format!(r#"sentinels = [{address:?}], service = "sessions""#)] {
        // Only a store that uses TLS reads the file.
        let table =
            |ssl| with(&chi(&format!(r#"driver = "Redis", {servers}, ssl = {ssl}"#)), r#"tls_ca_file = "starch.toml""#);
        for ssl in ["true", "1", r#""true""#, r#""yes""#] {
            assert_refused(&table(ssl), "holds no PEM certificate");
        }
        for ssl in ["false", "0", r#""0""#] {
            assert_refused(&table(ssl), "TLS is off");
        }
    }
}

#[test]
fn memcached_servers_are_taken_in_each_of_perls_forms() {
    let server = Memcached::start();
    for servers in [r#""AT""#, r#"["AT"]"#, r#"[["AT", 2]]"#, r#"[{ address = "AT", weight = 2 }]"#] {
        let servers = servers.replace("AT", &server.address());
        saves_in("::Memcached", &chi(&format!(r#"driver = "Memcached::Fast", servers = {servers}"#)));
    }
    assert_eq!(server.stat("curr_items"), 4);
}

#[test]
fn what_does_not_carry_over_is_named() {
    assert_refused(&chi(r#"driver = "DBI", password = "hunter2""#), "Memory, RawMemory, File, FastMmap");
    assert_refused(&chi(r#"driver = "File""#), "needs `root_dir`");
    assert_refused(&chi("global = 1"), "needs `driver`");
    let ran = store_suite::sandbox(&chi(r#"driver = "Memory", max_size = 100"#)).run(&["check"]);
    assert!(ran.code == Some(0) && format!("{ran:?}").contains("`chi.max_size` has no effect"), "{ran:?}");
}

#[test]
fn options_beside_chi_reach_the_store_or_the_root_and_are_named_where_they_stand() {
    let table = chi(r#"driver = "File", root_dir = "cache""#);
    assert_refused(&with(&table, "colour = 1"), r#""colour" in store (starch.toml"#);
    let table = with(&table, &format!("max_expires = 60, encryption_keys = ['{}']", "k".repeat(32)));
    let sandbox = Sandbox::new(&format!("plugins = ['::CookieArgs', '::Encrypt']\nstore = {table}"));
    let service = sandbox.serve();
    assert_eq!(service.begin(&service.create(json!({"user": 7})))["data"], json!({"user": 7}));
}
