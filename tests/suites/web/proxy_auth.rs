//! `GET /auth`, alone and behind nginx as the manual sets it up.

use serde_json::{Value, json};
use starch_tests::servers::nginx::Nginx;
use starch_tests::{Client, Sandbox, repository};

use crate::app::{App, COOKIES, Call, Framework, Request};

const CONFIG: &str = r#"
plugins = ["::CookieArgs", "::Authentication", "::PerUser", "::RenewExpiration"]
store = "::Memory"
user_key = "/passport/user"
renew_threshold = 0
service.token = "TOKEN"

[realms.default]
password_type = "clear"
users.ann = { password = "pw", roles = ["admin", "staff"] }
users."Zoë 100%" = { password = "pw" }
"#;

const BEARER: (&str, &str) = ("Authorization", "Bearer TOKEN");

fn post(service: &Client, path: &str, body: Value) -> Value {
    service.send("POST", path, &[BEARER], body.to_string().as_bytes()).unwrap().json()
}

/// The cookie that a request on a new state ends with.
fn cookie_after(service: &Client, path: &str, mut body: Value) -> String {
    body["id"] = post(service, "/begin", json!({"headers": []}))["id"].take();
    format!("session={}", post(service, path, body)["id"].as_str().unwrap())
}

fn log_in(service: &Client, username: &str) -> String {
    cookie_after(service, "/call", json!({"method": "auth.login", "args": {"username": username, "password": "pw"}}))
}

#[test]
fn nginx_lets_in_a_user_with_the_role_until_the_user_is_revoked() {
    let service = Sandbox::new(CONFIG).serve();
    let app = App::start(Framework::Axum, COOKIES);
    app.route(async |_: Call| Ok(json!("the app")));
    let manual = std::fs::read_to_string(repository().join("docs/service.md")).unwrap();
    let locations = manual.split("```nginx\n").nth(1).unwrap().split("```").next().unwrap();
    let locations = locations.replace("http://127.0.0.1:5000", &service.url).replace("http://127.0.0.1:8000", &app.url);
    // The test's app does not show its request's headers.
    let nginx = Nginx::with_locations(&format!("add_header X-User $user; {locations}"));
    let visit = |cookie: &str| {
        let request = Request::new("POST", format!("{}/admin/page?role=x", nginx.url)).form("a=1");
        request.header("cookie", cookie).header("origin", "https://a.test").header("authorization", "Basic YTpi").send()
    };

    let ann = log_in(&service, "ann");
    let answer = visit(&ann);
    assert_eq!((answer.status, &*answer.text, answer.header("x-user")), (200, r#""the app""#, Some("ann")));
    assert_eq!(visit(&log_in(&service, "Zoë 100%")).status, 403);
    assert_eq!((visit("session=unknown").status, visit("").header("www-authenticate")), (401, None));

    post(&service, "/call", json!({"method": "users.revoke", "args": {"user": "ann", "realm": "default"}}));
    assert_eq!(visit(&ann).status, 401);
}

#[test]
fn auth_names_the_user_of_either_kind_of_login_and_sends_no_cookie() {
    let service = Sandbox::new(CONFIG).serve();
    let ask = |query: &str, cookie: &str| {
        let answer = service.send("GET", &format!("/auth{query}"), &[BEARER, ("Cookie", cookie)], b"").unwrap();
        assert_eq!(answer.header("set-cookie"), None);
        (answer.status, answer.header("x-starch-user").map(str::to_owned))
    };
    let passport = cookie_after(&service, "/finish", json!({"set": {"passport": {"user": 42}}}));
    assert_eq!(ask("", &passport), (200, Some("42".into())));
    assert_eq!(ask("?roles=admin", &passport), (403, None));
    assert_eq!(ask("", &log_in(&service, "Zoë 100%")), (200, Some("Zo%C3%AB%20100%25".into())));
    assert_eq!(ask("", &cookie_after(&service, "/finish", json!({"set": {"cart": 1}}))), (401, None));

    let ann = log_in(&service, "ann");
    let statuses = ["?roles=admin,staff", "?roles=admin&roles=root", "?role=root"].map(|query| ask(query, &ann).0);
    assert_eq!(statuses, [200, 403, 400]);
}

#[test]
fn auth_wants_the_token_in_a_way_that_a_proxy_can_send() {
    let service = Sandbox::new(CONFIG).serve();
    let ann = log_in(&service, "ann");
    let ask = |path: &str, header| service.send("GET", path, &[("Cookie", &ann), header], b"").unwrap();
    ask("/auth", ("X-Starch-Token", "wrong")).assert_error(401, &["X-Starch-Token"]);
    assert_eq!(ask("/auth", ("X-Starch-Token", "TOKEN")).status, 200);
    assert_eq!(ask("/auth?token=TOKEN", ("Authorization", "Bearer visitors")).status, 200);
    assert_eq!(ask("/auth?page=2&token=TOKEN", ("X-Forwarded-Uri", "/a?page=2&token=TOKEN")).status, 200);

    Sandbox::empty().serve().get("/auth").assert_error(500, &["no listed plugin says who is logged in"]);
}
