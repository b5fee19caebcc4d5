//! The program and the config on each integration's page, as they stand there.

use std::net::TcpStream;

use starch_tests::{Process, Sandbox, free_port, repository};

use crate::app::Request;

struct Example {
    address: String,
    _process: Process,
    sandbox: Sandbox,
}

impl Example {
    fn start(page: &str) -> Self {
        let text = std::fs::read_to_string(repository().join(format!("docs/{page}.md"))).unwrap();
        let sandbox = Sandbox::new(text.split_once("# starch.toml\n").unwrap().1.split_once("```").unwrap().0);
        let address = format!("127.0.0.1:{}", free_port());
        let mut command = sandbox.command_of(env!("CARGO_BIN_EXE_starch-web-examples").as_ref());
        let mut process = Process::start(command.env("PAGE", page).arg(&address));
        process.wait_for("it listens", |_| TcpStream::connect(&address).is_ok());
        Self { address, _process: process, sandbox }
    }

    fn request(&self, method: &'static str, path: &str) -> Request<'_> {
        Request::new(method, format!("http://{}{path}", self.address))
    }
}

#[test]
fn the_axum_and_actix_examples_count_visits_and_log_in_and_out() {
    for example in ["axum", "actix"].map(Example::start) {
        let first = example.request("GET", "/").send();
        let login = example.request("POST", "/login").cookie(first.cookie().unwrap()).send();
        let id = login.cookie().unwrap();
        assert_ne!(first.cookie(), Some(id));
        assert_eq!(example.request("GET", "/").cookie(id).send().text, "user Some(42), visit 2");

        assert_eq!(example.request("POST", "/logout").cookie(id).send().cookie(), Some(""));
        assert_eq!(example.request("GET", "/").cookie(id).send().text, "user None, visit 1");
    }
}

#[test]
fn the_cookieless_example_counts_by_link_header_and_parameter() {
    let example = Example::start("cookieless");
    let first = example.request("GET", "/count").send();
    let (id, link) = (first.header("x-session-id").unwrap(), first.text.split('"').nth(1).unwrap());
    let requests = [
        example.request("GET", link),
        example.request("GET", "/count").header("x-session-id", id),
        example.request("GET", &format!("/count?sid={id}")),
    ];
    for (request, visit) in requests.into_iter().zip(2..) {
        assert!(request.send().text.contains(&format!("Visit {visit}.")));
    }
}

#[test]
fn the_models_example_greets_and_keeps_sessions_in_its_own_store() {
    let example = Example::start("models");
    let first = example.request("GET", "/").send();
    let second = example.request("GET", "/").cookie(first.cookie().unwrap()).send();
    assert_eq!([first.text, second.text], ["Welcome, visit 1", "Welcome, visit 2"]);
    assert_eq!(std::fs::read_to_string(example.sandbox.path("sessions.count")).unwrap(), "1");
    assert_eq!(example.request("GET", "/languages").send().text, "en and fr");
    assert_eq!(example.request("GET", "/languages").header("accept-language", "de").send().text, "de and fr");
}
