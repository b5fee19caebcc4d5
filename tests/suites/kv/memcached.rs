use starch_tests::servers::memcached::Memcached;
use starch_tests::servers::redis::Redis;
use starch_tests::{Certificates, Relay, free_port};

use crate::faults;
use crate::loaded::{Loaded, assert_refused, passes_the_suite, with};

fn at(url: &str) -> String {
    format!(r#"{{ class = "::Memcached", url = "{url}" }}"#)
}

#[test]
fn memcached_passes_the_store_suite() {
    passes_the_suite(&Memcached::start().store());
}

#[test]
fn a_server_with_tls_and_a_password_passes_the_store_suite_and_refuses_anything_less() {
    let files = Certificates::issue();
    std::fs::write(files.path("users"), "app:right/pass\n").unwrap();
    let keys = format!("ssl_chain_cert={},ssl_key={}", files.path("server.pem"), files.path("server.key"));
    let server = Memcached::with_flags(&["-Z", "-o", &keys, "-Y", &files.path("users")]);
    let trusting = |files: &Certificates, login: &str| {
        with(
            &at(&format!("memcacheds://{login}{}", server.address())),
            &format!("tls_ca_file = {:?}", files.path("ca.pem")),
        )
    };

    passes_the_suite(&trusting(&files, "app:right%2Fpass@"));

    assert_refused(&trusting(&files, "app:hunter2@"), "password is wrong");
    assert_refused(&trusting(&files, ""), "requires a user name and password");
    assert_refused(&trusting(&Certificates::issue(), "app:hunter2@"), "certificate");
}

#[test]
fn a_wrong_config_is_refused_with_its_cause_and_without_the_password() {
    let (server, redis, port) = (Memcached::start(), Redis::start(), free_port());
    assert_refused(&at(&format!("127.0.0.1:{port}")), &format!("127.0.0.1 port {port}: cannot connect"));
    assert_refused(&at("redis://app:hunter2@127.0.0.1"), "expected HOST");
    assert_refused(&at(&format!("127.0.0.1:{}", redis.port())), "not Memcached");
    assert_refused(&at(&format!("memcached://app:hunter2@{}", server.address())), "takes none");
    assert_eq!(server.stat("cmd_set"), 0);
    assert_refused(r#"{ class = "::Memcached", servers = [] }"#, "at least one");
    assert_refused(r#"{ class = "::Memcached" }"#, "exactly one of");
}

#[test]
fn a_server_without_cas_cannot_swap_and_says_why() {
    let server = Memcached::with_flags(&["-C"]);
    let store = Loaded::open(&server.store());
    store.set("a", "1").unwrap();
    assert!(store.swap("a", Some("1"), "2").unwrap_err().message().contains("CAS turned off"));
}

#[test]
fn keys_are_spread_whatever_the_order_of_the_servers_and_stay_put_when_one_is_down() {
    let mut servers = [(); 2].map(|()| Memcached::start());
    let [one, other] = [[0, 1], [1, 0]].map(|order| {
        Loaded::open(&format!(r#"{{ class = "::Memcached", servers = {:?} }}"#, order.map(|at| servers[at].address())))
    });
    let ids: Vec<_> = (0..100).map(|number| number.to_string()).collect();
    ids.iter().for_each(|id| one.set(id, id).unwrap());
    assert!(ids.iter().all(|id| other.text(id).as_ref() == Some(id)));
    let kept = servers[0].stat("curr_items");
    assert!((10..90).contains(&kept), "{kept}");

    servers[1].crash();

    assert_eq!(ids.iter().filter(|id| one.set(id, "{}").is_ok()).count() as u64, kept);
}

#[test]
fn keys_that_the_protocol_forbids_are_kept_apart() {
    let server = Memcached::start();
    let store = Loaded::open(&server.store());
    let long = "k".repeat(300);
    let ids = [&long[..237], &long[..238], &format!("{long}1"), &format!("{long}2"), "a b", "a\r\nb", "é"];
    ids.iter().for_each(|id| store.set(id, id).unwrap());
    assert!(ids.iter().all(|id| store.text(id).as_deref() == Some(id)));
}

#[test]
fn a_record_has_its_remaining_life_on_either_side_of_thirty_days() {
    faults::reports_the_remaining_life(&Memcached::start().store());
}

#[test]
fn a_record_over_the_servers_limit_is_refused_and_the_old_one_stays() {
    faults::refuses_what_is_too_large(&Memcached::start().store(), 1 << 20, "1048576 bytes");
    faults::refuses_what_is_too_large(&Memcached::with_flags(&["-I", "2m"]).store(), 2 << 20, "2097152 bytes");
}

#[test]
fn a_swap_whose_reply_is_lost_is_an_error_and_is_not_sent_again() {
    let server = Memcached::start();
    faults::fails_a_swap_whose_reply_is_lost(&at(&Relay::to(&server.address()).address()), "a");
}

#[test]
fn a_frozen_server_gives_a_timeout_and_the_store_recovers() {
    let server = Memcached::start();
    faults::times_out_and_recovers(&server.store(), &server.process);
}

#[test]
fn a_cancelled_call_does_not_answer_the_next_one() {
    let server = Memcached::start();
    faults::gives_a_cancelled_reply_to_nobody(&server.store(), &server.process);
}

#[test]
fn a_connection_that_went_silent_is_replaced() {
    let server = Memcached::start();
    let relay = Relay::to(&server.address());
    faults::replaces_a_connection_that_went_silent(&at(&relay.address()), &relay);
}

#[test]
fn the_first_write_after_the_server_closed_the_connection_succeeds() {
    let mut server = Memcached::start();
    let store = Loaded::open(&server.store());
    store.set("a", "1").unwrap();

    server.crash();
    server.restart();

    assert!(store.swap("a", None, "2").unwrap());
}

#[test]
fn a_binary_value_is_no_state_and_can_be_replaced() {
    let server = Memcached::start();
    assert_eq!(server.ask(b"ms starch-state:a 9\r\n{\"a\":\"\xff\"}"), ["HD"]);
    faults::replaces_a_binary_value(&server.store(), "a");
}

#[test]
fn a_parameter_of_the_url_is_passed_over_unless_it_asks_for_security() {
    let server = Memcached::start();
    let with_query = |query: &str| at(&format!("memcached://{}?{query}", server.address()));
    let report = starch_tests::store_suite::checked(&starch_tests::store_suite::sandbox(&with_query("weight=2")));
    assert!(report.contains(r#""weight" has no effect"#), "{report}");
    assert_refused(&with_query("sasl=hunter2"), "may ask for security");
}
