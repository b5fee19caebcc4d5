//! What containers, log collectors and load balancers ask of the service.

use std::net::TcpListener;
use std::process::Command;

use serde_json::{Value, json};
use starch_tests::servers::redis::Redis;
use starch_tests::{Client, Process, Sandbox, Service, Signal, free_port, wait_until};

use crate::setup::{FLAKY, MEMORY, sandbox};
use crate::wire::{Wire, address};

fn start_waiting(sandbox: &Sandbox, port: u16) -> Process {
    let listen = format!("127.0.0.1:{port}");
    let mut process = Process::start(sandbox.command().args(["serve", "--wait", "60", "--listen", &listen]));
    process.wait_for("it waits", |process| process.output().contains("waiting for the store"));
    process
}

#[test]
fn serve_waits_for_a_store_that_starts_later_but_not_for_ever_nor_for_a_wrong_config() {
    let (mut redis, port) = (Redis::start(), free_port());
    redis.crash();
    let sandbox = sandbox(&redis.store(), "expires = 60");
    sandbox.run(&["serve", "--wait", "0.2"]).failure(&["::Redis cannot start", "gave up after --wait, 0.2 s"]);
    let mut stopped = start_waiting(&sandbox, port);
    stopped.signal(Signal::Term);
    assert!(stopped.wait().success());

    let mut process = start_waiting(&sandbox, port);
    process.signal(Signal::Hup);
    redis.restart();
    process.wait_for("it listens", |process| process.output().contains("listening on"));
    Client::new(&format!("http://127.0.0.1:{port}")).create(json!({"user": 7}));

    sandbox.edit("60", "'soon'");
    assert!(!sandbox.run(&["serve", "--wait", "1h"]).failure(&["must be a duration"]).contains("waiting"));
}

#[test]
fn in_json_every_line_of_the_log_is_an_object_and_the_access_log_has_no_id() {
    let (sandbox, port) = (sandbox(MEMORY, "plugins_dir = 'a \"quoted\" name'"), free_port());
    let serve = ["serve", "--log-format", "json", "--access-log", "--listen", &format!("127.0.0.1:{port}")];
    let mut process = Process::start(sandbox.command().args(serve).env("RUST_LOG", "warn"));
    process.wait_for("it listens", |process| process.output().contains("listening on"));
    let client = Client::new(&format!("http://127.0.0.1:{port}"));
    let id = client.create(json!({"user": 7}));
    client.get(&format!("/{id}?id={id}"));
    Wire::to(&client).send(format!("{id} / HTTP/1.1\r\n\r\n")).answer();
    wait_until("four requests are logged", || process.output().matches("starch::access").count() == 4);

    let log = process.output() + &sandbox.run(&serve).failure(&[]);
    let lines: Vec<Value> = log.lines().map(|line| serde_json::from_str(line).expect(line)).collect();
    assert!(!log.contains(&id) && lines.iter().all(|line| line["time"].is_string() && line["message"].is_string()));
    assert!(lines[0]["level"] == "WARN" && lines[0]["message"].as_str().unwrap().contains(r#"a "quoted" name"#));
    let requests = lines.iter().filter(|line| line["ms"].is_number());
    assert_eq!(
        requests.map(|line| json!([line["method"], line["route"], line["status"]])).collect::<Value>(),
        json!([["POST", "/begin", 200], ["POST", "/finish", 200], ["GET", "other", 404], ["other", "other", 404]])
    );
    assert_eq!(lines.last().unwrap()["level"], "ERROR");
}

#[test]
fn the_access_log_is_off_until_a_reload_turns_it_on() {
    let sandbox = sandbox(MEMORY, "service.access_log = false");
    let mut service = sandbox.serve();
    service.get("/readyz");
    sandbox.edit("false", "true");
    service.reload().unwrap();
    service.get("/healthz");
    assert!(!service.wait_for_log("request method=GET route=/healthz status=200 ms=").contains("/readyz"));
}

#[test]
fn a_port_in_use_says_what_to_do() {
    // If this fails, something else holds the port, which serves as well.
    let _taken = TcpListener::bind("127.0.0.1:5000");
    Sandbox::empty().run(&["serve"]).failure(&["127.0.0.1:5000", "flask run", "--listen", "STARCH_URL"]);
}

#[test]
fn a_socket_may_be_in_the_home_folder() {
    let sandbox = sandbox(MEMORY, "service.listen = 'unix:~/config.sock'");
    for (flags, socket) in [(&[][..], "plugins/config.sock"), (&["--listen", "unix:~/flag.sock"], "plugins/flag.sock")]
    {
        let service = Service::start(sandbox.command().arg("serve").args(flags).env("HOME", sandbox.path("plugins")));
        assert_eq!(service.url, format!("unix:{}", sandbox.path(socket).display()));
    }
}

#[test]
fn the_health_routes_answer_as_monitors_ask_and_are_never_cached() {
    let sandbox = sandbox(FLAKY, "service.token = 'secret'");
    let service = sandbox.serve();
    sandbox.write("down", "");
    for (path, status) in [("/healthz", 200), ("/healthz/", 200), ("/readyz?from=monitor", 503), ("/metrics", 200)] {
        for method in ["GET", "HEAD", "OPTIONS"] {
            let answer = service.send(method, path, &[], b"").unwrap();
            assert_eq!((answer.status, answer.text.is_empty()), (status, method == "HEAD"), "{method} {path}");
        }
        let mut wire = Wire::to(&service);
        assert_eq!(wire.send(format!("GET {path} HTTP/1.0\r\n\r\n")).answer().status, status);
        assert_eq!(wire.header("cache-control"), Some("no-store"));
    }
}

#[test]
fn haproxy_takes_the_service_out_while_its_store_is_down() {
    let sandbox = sandbox(FLAKY, "");
    let (service, port) = (sandbox.serve(), free_port());
    let config = format!(
        "defaults\n mode http\n timeout connect 30s\n timeout client 30s\n timeout server 30s\n timeout check 30s\n\
         listen starch\n bind 127.0.0.1:{port}\n option httpchk /readyz\n server one {} check inter 100ms fall 1 rise 1\n",
        address(&service)
    );
    sandbox.write("haproxy.cfg", config);
    let program = ["/usr/sbin/haproxy"].into_iter().find(|path| std::fs::exists(path).unwrap()).unwrap_or("haproxy");
    let mut haproxy =
        Process::start(Command::new(program).args(["-db", "-n", "20", "-f"]).arg(sandbox.path("haproxy.cfg")));
    sandbox.write("down", "");
    haproxy.wait_for("it sees the outage", |haproxy| haproxy.output().contains("code: 503"));
    std::fs::remove_file(sandbox.path("down")).unwrap();
    haproxy.wait_for("it sees the end of it", |haproxy| haproxy.output().contains("starch/one is UP"));
    assert_eq!(Client::new(&format!("http://127.0.0.1:{port}")).get("/healthz").status, 200);
}
