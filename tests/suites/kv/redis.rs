use redis::Commands;
use serde_json::json;
use starch_tests::servers::redis::Redis;
use starch_tests::{Certificates, Relay, free_port, store_suite, wait_until};

use crate::faults;
use crate::loaded::{Loaded, assert_refused, passes_the_suite, with};

mod cluster;
mod demoted;
mod proxied;
mod sentinel;

fn table(options: &str) -> String {
    format!(r#"{{ class = "::Redis", {options} }}"#)
}

fn at(url: &str) -> String {
    table(&format!("url = {url:?}"))
}

fn relayed(server: &Redis) -> Relay {
    Relay::to(&format!("127.0.0.1:{}", server.port()))
}

#[test]
fn one_server_passes_the_store_suite() {
    passes_the_suite(&Redis::start().store());
}

#[test]
fn reading_a_state_asks_for_its_life_only_if_a_plugin_could_use_it() {
    let server = Redis::start();
    let mut admin = redis::Client::open(format!("redis://127.0.0.1:{}", server.port())).unwrap();
    for (plugins, asks) in [("['::CookieArgs']", false), ("['::CookieArgs', '::LogStoreExceptions']", true)] {
        let sandbox = starch_tests::Sandbox::new(&format!("plugins = {plugins}\nstore = {}", server.store()));
        let service = sandbox.serve();
        let id = service.create(json!({"user": 7}));

        assert_eq!(service.begin(&id)["data"]["user"], 7);
        let counts: String = redis::cmd("INFO").arg("commandstats").query(&mut admin).unwrap();
        assert_eq!(counts.contains("cmdstat_pttl"), asks, "{counts}");
    }
}

#[test]
fn a_server_with_tls_and_a_password_passes_the_store_suite_and_refuses_anything_less() {
    let files = Certificates::issue();
    let [ca, cert, key] = ["ca.pem", "server.pem", "server.key"].map(|name| files.path(name));
    let server = Redis::with_config(&format!(
        "port 0\ntls-port $PORT\ntls-ca-cert-file {ca}\ntls-cert-file {cert}\ntls-key-file {key}\nrequirepass right/pass"
    ));
    let url = |login: &str| at(&format!("rediss://{login}127.0.0.1:{}", server.port()));
    let tls = format!("tls_ca_file = {ca:?}, tls_cert_file = {cert:?}, tls_key_file = {key:?}");

    passes_the_suite(&with(&url(":right%2Fpass@"), &tls));

    Loaded::open(&with(&url(""), &format!(r#"{tls}, password = "right/pass""#))).set("a", "{}").unwrap();
    assert_refused(&with(&url(":hunter2@"), &tls), "password is wrong");
    assert_refused(&with(&url(""), &tls), "requires a password");
    let strangers = Certificates::issue();
    assert_refused(&with(&url(":hunter2@"), &format!("tls_ca_file = {:?}", strangers.path("ca.pem"))), "certificate");
    assert_refused(&with(&url(""), &format!("tls_ca_file = {key:?}")), "holds no PEM certificate");
    assert_refused(&with(&server.store(), &tls), "TLS is off");
}

#[test]
fn a_wrong_config_is_refused_with_its_cause_and_without_the_password() {
    let server = Redis::start();
    let replica = Redis::with_config(&format!("replicaof 127.0.0.1 {}", server.port()));
    let port = free_port();
    assert_refused(
        &at(&format!("redis://:hunter2@127.0.0.1:{port}")),
        &format!("127.0.0.1 port {port}: cannot connect"),
    );
    assert_refused(&at("http://:hunter2@127.0.0.1"), "expected redis://");
    assert_refused(&at("redis://:a/hunter2@127.0.0.1"), "percent-encoded");
    assert_refused(&at(&format!("{}/99", server.url())), "out of range");
    assert_refused(&replica.store(), "not a primary");
    assert_refused(&table("call_timeout = 1"), "exactly one of");
    assert_refused(&table("cluster = []"), "at least one");
    assert_refused(&table(&format!("cluster = [{:?}]", server.url())), "cluster support disabled");
    assert_refused(&table(&format!("sentinels = [{:?}]", server.url())), "needs `master_name`");
}

#[test]
fn a_unix_socket_and_a_database_number_are_used() {
    let folder = tempfile::tempdir().unwrap();
    let path = format!("{}/socket", folder.path().display());
    let server = Redis::with_config(&format!("unixsocket {path}"));
    wait_until("the socket is there", || std::fs::exists(&path).unwrap());

    Loaded::open(&with(&at(&format!("unix://{path}")), "database = 3")).set("a", "{}").unwrap();

    assert!(server.ask::<String>("INFO keyspace").contains("db3:keys=1"));
}

#[test]
fn the_documented_acl_suffices_and_a_refusal_names_no_id() {
    let server = Redis::with_config(
        "user app on >pw ~* +get +pttl +set +del +eval +evalsha +scan\nuser confined on >pw ~other:* +@all",
    );
    let login = |user: &str| Loaded::open(&at(&format!("redis://{user}:pw@127.0.0.1:{}", server.port())));
    let store = login("app");
    assert!(store.swap("a", None, "1").unwrap() && store.swap("a", Some("1"), "2").unwrap());
    assert_eq!((store.text("a").unwrap(), store.ids("")), ("2".into(), vec!["a".into()]));

    let error = login("confined").record("the-session-id").unwrap_err().to_string();
    assert!(error.contains("permission") && !error.contains("the-session-id"), "{error}");
}

#[test]
fn a_record_has_its_remaining_life() {
    faults::reports_the_remaining_life(&Redis::start().store());
}

#[test]
fn a_swap_whose_reply_is_lost_is_an_error_and_is_not_sent_again() {
    let server = Redis::start();
    faults::fails_a_swap_whose_reply_is_lost(&at(&relayed(&server).address()), "a");
}

#[test]
fn a_frozen_server_gives_a_timeout_and_the_store_recovers() {
    let server = Redis::start();
    faults::times_out_and_recovers(&server.store(), &server.process);
}

#[test]
fn a_cancelled_call_does_not_answer_the_next_one() {
    let server = Redis::start();
    faults::gives_a_cancelled_reply_to_nobody(&server.store(), &server.process);
}

#[test]
fn a_connection_that_went_silent_is_replaced() {
    let server = Redis::start();
    let relay = relayed(&server);
    faults::replaces_a_connection_that_went_silent(&at(&relay.address()), &relay);
}

#[test]
fn the_store_outlives_a_crash_and_the_first_write_after_it_succeeds() {
    let mut server = Redis::durable();
    let store = Loaded::open(&server.store());
    assert!(store.swap("a", None, "1").unwrap() && store.swap("a", Some("1"), "2").unwrap());

    server.crash();
    assert!(store.record("a").unwrap_err().message().contains("cannot connect"));
    server.restart();
    assert!(store.swap("a", Some("2"), "3").unwrap());

    // This time no call has found the connection closed.
    server.crash();
    server.restart();
    assert!(store.swap("a", Some("3"), "4").unwrap());
}

#[test]
fn a_full_server_says_so_and_keeps_the_old_record() {
    let server = Redis::start();
    let store = Loaded::open(&server.store());
    store.set("a", "old").unwrap();
    server.ask::<()>("CONFIG SET maxmemory 1");

    assert!(store.swap("a", Some("old"), "new").unwrap_err().message().contains("maxmemory"));
    assert_eq!(store.text("a").unwrap(), "old");
}

#[test]
fn a_full_server_still_logs_out_and_for_good() {
    for (revoke_for, late_write) in [(60, "gone"), (0, "saved")] {
        let server = Redis::start();
        let config = format!("plugins = '::CookieArgs'\nrevoke_for = {revoke_for}\nstore = {}", server.store());
        let service = starch_tests::Sandbox::new(&config).serve();
        let id = service.create(json!({"user": 7}));
        server.ask::<()>("CONFIG SET maxmemory 1");

        assert_eq!(service.finish(json!({"id": id, "delete": true}))["outcome"], "deleted");

        assert_ne!(service.begin(&id)["id"], id);
        server.ask::<()>("CONFIG SET maxmemory 0");
        assert_eq!(service.finish(json!({"id": id, "set": {"late": true}}))["outcome"], late_write);
    }
}

#[test]
fn a_full_server_takes_a_marker_only_in_place_of_what_was_expected() {
    let server = Redis::start();
    let store = Loaded::open(&server.store());
    for marker in [starch_plugin_api::REVOCATION_MARKER, r#"{"__STARCH_REMOVED__":1}"#] {
        server.ask::<()>("CONFIG SET maxmemory 0");
        server.ask::<()>("FLUSHALL");
        store.set("a", "old").unwrap();
        server.ask::<()>("CONFIG SET maxmemory 1");

        for (id, expected) in [("a", None), ("a", Some("other")), ("b", Some("old"))] {
            assert!(!store.swap(id, expected, marker).unwrap());
        }
        assert_eq!(store.text("a").unwrap(), "old");
        for (id, expected) in [("a", Some("old")), ("b", None)] {
            assert!(store.swap(id, expected, marker).unwrap());
            assert_eq!(server.ask::<String>(&format!("GET starch-state:{id}")), marker);
            assert!(server.ask::<i64>(&format!("TTL starch-state:{id}")) > 0);
        }
    }
}

#[test]
fn a_server_that_allows_no_scripts_is_named_as_the_cause() {
    for config in ["user default on nopass ~* +@all -@scripting", "rename-command EVALSHA ''", "rename-command EVAL ''"]
    {
        let server = Redis::with_config(config);
        let error = Loaded::open(&server.store()).swap("a", Some("1"), "secret").unwrap_err().to_string();
        assert!(error.contains("allows no scripts") && !error.contains("secret"), "{error}");
    }
}

#[test]
fn check_names_an_eviction_policy_and_the_parameters_that_have_no_effect() {
    let server = Redis::with_config("rename-command CONFIG ''\nmaxmemory-policy volatile-lru");
    let report = store_suite::checked(&store_suite::sandbox(&at(&format!("{}?family=6", server.url()))));
    assert!(report.contains("is volatile-lru") && report.contains(r#""family" has no effect"#), "{report}");

    for demand in ["ssl=true", "ssl_cert_reqs=required", "password=hunter2"] {
        assert_refused(&at(&format!("{}?{demand}", server.url())), "may ask for security");
    }
    let server = Redis::start();
    assert!(!store_suite::checked(&store_suite::sandbox(&server.store())).contains("maxmemory"));
}

#[test]
fn a_self_signed_certificate_is_trusted_if_it_is_the_very_one_and_fits_the_time_and_the_name() {
    let files = Certificates::issue();
    for (name, extension) in [
        ("plain", ""),
        ("named", "-addext subjectAltName=IP:127.0.0.1"),
        ("leaf", "-addext basicConstraints=CA:FALSE"),
        ("misnamed", "-addext subjectAltName=DNS:other.test"),
    ] {
        files.openssl(&format!("req -x509 -key server.key -subj /CN=redis -out {name}.pem {extension}"));
    }
    files.openssl("x509 -in plain.pem -key server.key -days -1 -out expired.pem");

    for (served, trusted, refusal) in [
        ("plain", "plain", None),
        ("named", "named", None),
        ("leaf", "leaf", None),
        ("plain", "ca", Some("invalid peer certificate")),
        ("misnamed", "misnamed", Some("not valid for name")),
        ("expired", "expired", Some("xpired")),
    ] {
        let [cert, trusted] = [served, trusted].map(|name| files.path(&format!("{name}.pem")));
        let key = files.path("server.key");
        let server = Redis::with_config(&format!(
            "port 0\ntls-port $PORT\ntls-auth-clients no\ntls-cert-file {cert}\ntls-key-file {key}"
        ));
        let url = format!("rediss://127.0.0.1:{}?ssl_cert_reqs=required", server.port());
        let table = with(&at(&url), &format!("tls_ca_file = {trusted:?}"));
        match refusal {
            Some(cause) => assert_refused(&table, cause),
            None => Loaded::open(&table).set("a", "{}").unwrap(),
        }
    }
}

#[test]
fn a_record_over_512_mib_is_refused() {
    let server = Redis::start();
    let huge = String::from_utf8(vec![0; (512 << 20) + 1]).unwrap();
    assert!(Loaded::open(&server.store()).set("a", &huge).unwrap_err().message().contains("limit of 512 MiB"));
}

#[test]
fn a_binary_value_is_no_state_and_can_be_replaced() {
    let server = Redis::start();
    let () = redis::Client::open(server.url()).unwrap().set("starch-state:a", b"{\"a\":\"\xff\"}").unwrap();
    faults::replaces_a_binary_value(&server.store(), "a");
}

#[test]
fn a_scan_takes_its_prefix_as_text_and_follows_every_page() {
    let server = Redis::start();
    let store = Loaded::open(&server.store());
    let mut many = redis::cmd("MSET");
    for number in 0..3000 {
        many.arg(format!("starch-state:a{number}")).arg("{}");
    }
    many.exec(&mut redis::Client::open(server.url()).unwrap()).unwrap();

    assert_eq!(store.ids("a").len(), 3000);
    for odd in ["*", "?", "[a]", "\\"] {
        store.set(odd, "{}").unwrap();
        assert_eq!(store.ids(odd), [odd]);
    }
}

#[test]
fn a_scan_does_not_go_on_with_the_cursor_of_a_server_that_restarted() {
    let mut server = Redis::durable();
    let store = Loaded::open(&server.store());
    let pairs: Vec<_> = (0..3000).map(|number| (format!("starch-state:a{number}"), "{}")).collect();
    redis::cmd("MSET").arg(pairs).exec(&mut redis::Client::open(server.url()).unwrap()).unwrap();
    let cursor = store.page("a", None).unwrap().1.unwrap();

    server.crash();
    server.restart();
    wait_until("the store has reconnected", || store.record("a1").is_ok());
    assert!(store.page("a", Some(&cursor)).unwrap_err().message().contains("run it again"));
}

#[test]
fn a_record_past_the_servers_own_limit_is_too_large() {
    let server = Redis::with_config("proto-max-bulk-len 1mb");
    let store = Loaded::open(&server.store());
    // The server hangs up after its reply, which a write that is still under way may notice first.
    wait_until("the refusal is read", || {
        store.set("a", &"x".repeat((1 << 20) + 1)).unwrap_err().kind() == starch_plugin_api::ErrorKind::TooLarge
    });
}
