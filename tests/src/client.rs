//! An HTTP client that knows the routes of `starch serve`.

use std::time::Duration;

use serde_json::{Value, json};

/// A response.
#[derive(Debug)]
pub struct Answer {
    /// The status code.
    pub status: u16,
    /// The body.
    pub text: String,
    /// The headers.
    pub headers: http::HeaderMap,
}

impl Answer {
    /// The first value of the header `name`.
    pub fn header(&self, name: &str) -> Option<&str> {
        self.headers.get(name).map(|value| value.to_str().unwrap())
    }

    /// The body as JSON, having checked that the status is 200.
    #[track_caller]
    pub fn json(&self) -> Value {
        assert_eq!(self.status, 200, "{}", self.text);
        serde_json::from_str(&self.text).unwrap()
    }

    /// Checks the status, and that the body has all of `words`.
    #[track_caller]
    pub fn assert_error(&self, status: u16, words: &[&str]) {
        assert!(
            self.status == status && words.iter().all(|word| self.text.contains(word)),
            "wanted {status} {words:?}: {self:?}"
        );
    }
}

/// A blocking HTTP client that never retries. Clones share connections.
#[derive(Clone)]
pub struct Client {
    /// Such as `http://127.0.0.1:5000`.
    pub url: String,
    agent: ureq::Agent,
}

impl Client {
    /// A client of the service at `url`.
    pub fn new(url: &str) -> Self {
        let config = ureq::Agent::config_builder().http_status_as_error(false).proxy(None).max_redirects(0);
        Self { url: url.to_owned(), agent: config.timeout_global(Some(Duration::from_secs(60))).build().into() }
    }

    /// Sends any request. An error means that no response came.
    pub fn send(&self, method: &str, path: &str, headers: &[(&str, &str)], body: &[u8]) -> Result<Answer, ureq::Error> {
        let request = http::Request::builder().method(method).uri(format!("{}{path}", self.url));
        let request = headers.iter().fold(request, |request, (name, value)| request.header(*name, *value));
        let mut response =
            if body.is_empty() { self.agent.run(request.body(())?) } else { self.agent.run(request.body(body)?) }?;
        Ok(Answer {
            status: response.status().as_u16(),
            text: response.body_mut().read_to_string()?,
            headers: response.headers().clone(),
        })
    }

    /// `GET path`.
    #[track_caller]
    pub fn get(&self, path: &str) -> Answer {
        self.send("GET", path, &[], b"").unwrap()
    }

    /// `POST path`, with text or a JSON value.
    #[track_caller]
    pub fn post(&self, path: &str, body: impl ToString) -> Answer {
        self.send("POST", path, &[], body.to_string().as_bytes()).unwrap()
    }

    /// The response of `/begin` to a visitor whose `session` cookie is `id`.
    #[track_caller]
    pub fn begin(&self, id: &str) -> Value {
        self.try_begin(id).json()
    }

    /// The same response, whatever its status.
    #[track_caller]
    pub fn try_begin(&self, id: &str) -> Answer {
        self.post("/begin", json!({"headers": ["Cookie", format!("session={id}")]}))
    }

    /// The response of a `/finish` that succeeds.
    #[track_caller]
    pub fn finish(&self, body: Value) -> Value {
        self.post("/finish", body).json()
    }

    /// The response of a `/call` that succeeds.
    #[track_caller]
    pub fn call(&self, id: &str, method: &str, args: Value) -> Value {
        self.post("/call", json!({"id": id, "method": method, "args": args})).json()
    }

    /// Stores `data` under a fresh id, and returns that.
    #[track_caller]
    pub fn create(&self, data: Value) -> String {
        let id = self.post("/begin", json!({"headers": []})).json()["id"].as_str().unwrap().to_owned();
        assert_eq!(self.finish(json!({"id": id, "set": data}))["outcome"], "saved");
        id
    }
}
