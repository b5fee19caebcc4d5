//! Input past a limit is refused in words, and the stored state stays as it was.

use std::net::TcpStream;
use std::time::Duration;

use serde_json::json;
use starch_tests::{Signal, wait_until};

use crate::setup::{MEMORY, SQLITE, metric, sandbox, set_limit};
use crate::wire::{HEALTHZ, Wire, address, post};

fn nested(depth: usize) -> String {
    "[".repeat(depth) + &"]".repeat(depth)
}

#[test]
fn a_body_may_be_as_large_as_the_limit_and_no_larger() {
    let service = sandbox(MEMORY, "service.max_body_bytes = 1000").serve();
    let id = service.create(json!({"n": 0}));
    let padded = |n: u8, size: usize| format!("{:size$}", json!({"id": id, "set": {"n": n}}).to_string());
    let chunked = |body: String| {
        let (first, rest) = body.split_at(600);
        let head = "POST /finish HTTP/1.1\r\nTransfer-Encoding: chunked\r\n";
        Wire::to(&service).send(format!("{head}\r\n258\r\n{first}\r\n{:x}\r\n{rest}\r\n0\r\n\r\n", rest.len())).answer()
    };
    assert_eq!(service.post("/finish", padded(1, 1000)).json()["outcome"], "saved");
    assert_eq!(chunked(padded(2, 1000)).json()["outcome"], "saved");

    service.post("/finish", padded(3, 1001)).assert_error(413, &["max_body_bytes, 1000"]);
    chunked(padded(4, 1001)).assert_error(413, &["max_body_bytes, 1000"]);
    assert_eq!(service.begin(&id)["data"], json!({"n": 2}));
}

#[test]
fn a_huge_body_is_refused_before_it_is_sent_and_while_it_is() {
    let service = sandbox(MEMORY, "").serve();
    let head = "POST /finish HTTP/1.1\r\nContent-Length: 1000000000000\r\n\r\n";
    Wire::to(&service).send(head).answer().assert_error(413, &["2097152"]);
    service.post("/finish", " ".repeat(8 << 20)).assert_error(413, &["2097152"]);
}

#[test]
fn a_state_cannot_grow_past_its_limit_by_any_route() {
    let service = sandbox(MEMORY, "max_state_bytes = 500").serve();
    let data = json!({"half": "x".repeat(250)});
    let (id, more) = (service.create(data.clone()), "y".repeat(250));
    for (path, body) in [
        ("/finish", json!({"id": id, "set": {"more": more}})),
        ("/finish", json!({"id": id, "set": {"more": more}, "reset_id": true})),
        ("/finish", json!({"id": id, "data": {"more": more, "again": more}})),
        ("/call", json!({"id": id, "method": "counter.add", "args": {"key": more}})),
    ] {
        service.post(path, body).assert_error(413, &["max_state_bytes is 500"]);
        assert_eq!(service.begin(&id), json!({"id": id, "data": data}));
    }
}

#[test]
fn a_value_may_nest_a_hundred_levels_and_no_more() {
    let service = sandbox(MEMORY, "service.validate_res = true").serve();
    let finish =
        |form: &str, depth| service.post("/finish", format!(r#"{{"id":"a","{form}":{{"k":{}}}}}"#, nested(depth)));
    assert_eq!(finish("set", 100).status, 200);
    for depth in [101, 500_000] {
        finish("set", depth).assert_error(413, &["100 levels"]);
        finish("data", depth).assert_error(413, &["100 levels"]);
    }
    let args = format!(r#"{{"id":"a","method":"counter.add","args":{}}}"#, nested(500_000));
    service.post("/call", args).assert_error(413, &["100 levels"]);
    assert_eq!(service.begin("a")["data"]["k"].to_string(), nested(100));
}

#[test]
fn many_small_parts_take_no_longer_than_their_size() {
    // Work in the square of their number would outlast the client's patience.
    let service = sandbox(MEMORY, "").serve();
    let keys: Vec<_> = (0..80_000).map(|key| format!("{key:x}")).collect();
    let data: serde_json::Map<_, _> = keys.iter().map(|key| (key.clone(), 0.into())).collect();
    let id = service.create(data.into());
    assert_eq!(service.finish(json!({"id": id, "unset": keys, "set": {"last": 1}}))["outcome"], "saved");
    assert_eq!(service.begin(&id)["data"], json!({"last": 1}));

    let cookies = keys.iter().map(|key| format!("session={key};")).collect::<String>();
    assert_eq!(service.post("/begin", json!({"headers": ["Cookie", cookies]})).json()["data"], json!({}));
    service.post("/begin", json!({"headers": vec!["Cookie"; 2002]})).assert_error(413, &["1000 headers"]);
}

#[test]
fn a_head_that_is_too_large_or_not_http_is_refused() {
    let service = sandbox(MEMORY, "").serve();
    let endless = format!("POST /begin HTTP/1.1\r\nX-Padding: {}", "x".repeat(200_000));
    assert_eq!(Wire::to(&service).send(endless).answer().status, 431);
    for (padding, status) in [(65_000, 200), (65_537, 431), (100_000, 431)] {
        let whole = format!("GET /healthz HTTP/1.1\r\nX-Padding: {}\r\n\r\n", "x".repeat(padding));
        assert_eq!(Wire::to(&service).send(whole).answer().status, status, "{padding}");
    }
    assert_eq!(Wire::to(&service).send(b"\x16\x03\x01\x02\x00\x01\r\n\r\n").answer().status, 400);
    assert_eq!(service.get("/healthz").status, 200);
}

#[test]
fn a_request_that_stalls_is_refused_and_not_applied() {
    let service = sandbox(MEMORY, "service.read_timeout = 2").serve();
    let request = post("/finish", json!({"id": "a", "set": {"k": 1}}).to_string() + " ");
    let stalled = [0, 20, request.len() - 1].map(|sent| {
        let mut wire = Wire::to(&service);
        wire.send(&request[..sent]);
        wire
    });
    let mut second = Wire::to(&service);
    assert_eq!(second.send(HEALTHZ).answer().status, 200);
    second.send(&request[..20]);

    for mut wire in stalled.into_iter().chain([second]) {
        wire.answer().assert_error(408, &["read_timeout", "2"]);
        assert!(wire.ends());
    }
    assert_eq!(service.begin("a")["data"], json!({}));
    assert_eq!(metric(&service, r#"starch_requests_total{route="other",status="408"}"#), Some(4.0));
}

#[test]
fn a_client_cannot_gain_time_by_sending_a_byte_now_and_then() {
    let service = sandbox(MEMORY, "service.read_timeout = 1").serve();
    let mut wire = Wire::to(&service);
    wire.send("POST /finish HTTP/1.1\r\nContent-Length: 1000000\r\n\r\n");
    wait_until("the service hangs up", || !wire.try_send(" "));
}

#[test]
fn only_idle_timeout_ends_a_connection_between_requests() {
    let service = sandbox(MEMORY, "service = { read_timeout = 2, idle_timeout = 0 }").serve();
    let (mut idle, mut stalled) = (Wire::to(&service), Wire::to(&service));
    assert_eq!(idle.send(post("/begin", json!({"headers": []}))).answer().status, 200);
    assert_eq!(stalled.answer().status, 408);
    // The two connections' clocks are read apart.
    std::thread::sleep(Duration::from_millis(600));
    assert_eq!(idle.send(HEALTHZ).answer().status, 200);

    let service = sandbox(MEMORY, "service.idle_timeout = 0.2").serve();
    let mut idle = Wire::to(&service);
    assert_eq!(idle.send(HEALTHZ).answer().status, 200);
    assert!(idle.ends());
}

#[test]
fn running_out_of_file_descriptors_is_survived() {
    let sandbox = sandbox(SQLITE, "service.read_timeout = 0");
    let mut service = sandbox.serve();
    let id = service.create(json!({"user": 7}));
    let mut early = Wire::to(&service);
    assert_eq!(early.send(HEALTHZ).answer().status, 200);
    set_limit(&service, "nofile", "64");

    let crowd: Vec<_> = (0..100).map(|_| Wire::to(&service)).collect();
    service.wait_for_log("cannot accept a connection");
    let mut late = Wire::to(&service);
    late.send(post("/begin", json!({"headers": [], "id": id})));
    assert_eq!(early.send(post("/finish", json!({"id": id, "set": {"n": 1}}))).answer().json()["outcome"], "saved");

    drop(crowd);
    assert_eq!(late.answer().json()["data"], json!({"user": 7, "n": 1}));
}

#[test]
fn a_burst_of_connections_waits_in_line() {
    let service = sandbox(MEMORY, "").serve();
    let address = address(&service).parse().unwrap();
    service.process.signal(Signal::Stop);
    let burst: Result<Vec<_>, _> =
        (0..200).map(|_| TcpStream::connect_timeout(&address, Duration::from_secs(10))).collect();
    service.process.signal(Signal::Cont);
    assert!(burst.is_ok() && service.get("/healthz").status == 200);
}
