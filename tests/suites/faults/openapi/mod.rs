//! `docs/openapi.yaml` against the real service.

mod schema;

use std::collections::BTreeSet;

use serde_json::{Value, json};
use starch_tests::{Answer, Client, repository};

use crate::setup::{FLAKY, MEMORY, sandbox, with_plugins};
use crate::wire::{Wire, post};
use schema::Document;

const POSTS: [&str; 4] = ["/begin", "/finish", "/call", "/import"];

/// The document, and the paths and statuses that the service was seen to answer as it says.
struct Contract {
    document: Document,
    seen: BTreeSet<(String, String)>,
}

impl Contract {
    fn read() -> Self {
        let text = std::fs::read_to_string(repository().join("docs/openapi.yaml")).unwrap();
        Self { document: Document(serde_norway::from_str(&text).unwrap()), seen: BTreeSet::new() }
    }

    fn operation(&self, path: &str) -> &Value {
        &self.document.0["paths"][path][if POSTS.contains(&path) { "post" } else { "get" }]
    }

    fn request(&self, path: &str) -> &Value {
        &self.operation(path)["requestBody"]["content"]["application/json"]
    }

    fn examples(&self, path: &str) -> Vec<Value> {
        self.request(path)["examples"].as_object().unwrap().values().map(|example| example["value"].clone()).collect()
    }

    /// Sends the text of a request, and checks that the answer is a documented one.
    fn exchange(&mut self, client: &Client, request: &str) -> Answer {
        let (path, mut wire) = (request.split([' ', '?']).nth(1).unwrap(), Wire::to(client));
        let answer = wire.send(request).answer();
        let (status, kind) =
            (answer.status.to_string(), wire.header("content-type").unwrap().split(';').next().unwrap());
        let schema = &self.document.resolve(&self.operation(path)["responses"][&status])["content"][kind]["schema"];
        let body = if kind == "application/json" { answer.json() } else { answer.text.as_str().into() };
        assert!(schema.is_object() && self.document.allows(schema, &body), "undocumented: {path} {kind} {answer:?}");
        self.seen.insert((path.to_owned(), status));
        answer
    }
}

#[test]
fn the_examples_work_and_the_schemas_allow_the_requests_that_the_service_does() {
    let (mut contract, service) = (Contract::read(), sandbox(MEMORY, "service.validate_res = true").serve());
    let values =
        json!([null, true, -1, 1.5, 60, "", "a", "not an id", ["a", "b"], [1, 2], {"k": 1}, {"k": "1"}, [], {}]);
    for path in POSTS {
        let schema = contract.document.resolve(&contract.request(path)["schema"]).clone();
        for example in contract.examples(path) {
            assert_eq!(contract.exchange(&service, &post(path, &example)).status, 200, "{example}");
            let mut bodies = vec![example.clone()];
            for key in schema["properties"].as_object().unwrap().keys().map(String::as_str).chain(["unknown"]) {
                let mut body = example.clone();
                body.as_object_mut().unwrap().remove(key);
                bodies.push(body.clone());
                bodies.extend(values.as_array().unwrap().iter().map(|value| {
                    body[key] = value.clone();
                    body.clone()
                }));
            }
            for body in bodies {
                let answer = contract.exchange(&service, &post(path, &body));
                let is_misshapen = answer.status == 400 && answer.text.contains("incorrectly structured JSON");
                assert_eq!(contract.document.allows(&schema, &body), !is_misshapen, "{body}: {answer:?}");
            }
        }
    }
}

#[test]
fn the_service_gives_every_documented_status() {
    let mut contract = Contract::read();
    let broken = with_plugins(&["Test::Panics"], FLAKY, "service.max_body_bytes = 500");
    let (service, guarded) = (broken.serve(), sandbox(MEMORY, "service.token = 't'").serve());
    let mut requests = vec![
        post("/begin", json!({"headers": [], "id": "a"})),
        post("/finish", json!({"id": "a", "set": {"k": 1}})),
        post("/call", json!({"id": "a", "method": "counter.add"})),
        post("/import", json!({"source": "old", "data": {}, "remember": 60})),
        post("/finish", json!({"id": "gone", "delete": true})),
        post("/call", json!({"id": "gone", "method": "counter.add"})),
    ];
    requests.extend(["/healthz", "/readyz", "/metrics"].map(|path| format!("GET {path} HTTP/1.1\r\n\r\n")));
    requests.extend(POSTS.iter().flat_map(|path| [post(path, "{"), post(path, " ".repeat(501))]));
    for mode in [None, Some(""), Some("panic")] {
        mode.inspect(|mode| broken.write("down", mode));
        for request in &requests {
            contract.exchange(&service, request);
            contract.exchange(&service, &request.replacen("\r\n", "\r\nOrigin: null\r\n", 1));
        }
    }
    for path in POSTS {
        contract.exchange(&guarded, &post(path, "{}"));
    }
    let realm = "realms.default = { password_type = 'clear', users.ann.password = 'pw' }";
    let watched = with_plugins(&["Test::Doorman", "::Authentication"], FLAKY, realm);
    let watching = watched.serve();
    for path in POSTS {
        contract.exchange(&watching, &post(path, "{}").replacen("\r\n", "\r\nStarch-Request: on-demand\r\n", 1));
    }
    let ann = watching.call("a", "auth.login", json!({"username": "ann", "password": "pw"}))["id"].take();
    let auth = |query: &str, id: &str| format!("GET /auth{query} HTTP/1.1\r\nCookie: session={id}\r\n\r\n");
    for (query, id) in [("", ann.as_str().unwrap()), ("?roles=root", ann.as_str().unwrap()), ("", "b"), ("?a=b", "b")] {
        contract.exchange(&watching, &auth(query, id));
    }
    watched.write("down", "");
    contract.exchange(&watching, &auth("", "b"));
    contract.exchange(&service, &auth("", "b"));

    let paths = contract.document.0["paths"].as_object().unwrap().keys();
    let statuses = |path: &String| contract.operation(path)["responses"].as_object().unwrap().keys();
    let documented = paths.flat_map(|path| statuses(path).map(|status| (path.clone(), status.clone())));
    // The tests of limits and of conflicts bring about these two, which take a stall or a race.
    let unseen: Vec<_> =
        documented.filter(|it| !contract.seen.contains(it) && !["408", "409"].contains(&&*it.1)).collect();
    assert_eq!(unseen, []);
}
