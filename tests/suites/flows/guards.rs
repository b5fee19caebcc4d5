//! The guards and message extractors for axum.

use axum::Router;
use axum::extract::{DefaultBodyLimit, Path};
use axum::routing::{any, get};
use serde_json::json;
use starch::Session;
use starch_flows::axum::{Flashed, Guard, ReturnTo, redirect_with};
use starch_flows::{Flows, Status, User};

use crate::routed::Routed;

async fn members() -> Routed {
    let login = async |session: Session, back: ReturnTo, Path(name): Path<String>| {
        session.auth().login(&name, "mypass").await?;
        back.or("/home").await
    };
    let inside =
        Router::new().route("/page", any(async |user: User| user.username)).route_layer(Guard::login("/login"));
    let routes = Router::new()
        .nest("/in", inside)
        .route("/login/{name}", any(login))
        .route("/admin", get(async || "secret").route_layer(Guard::roles(["staff", "admin"])))
        .route("/me", get(async |user: User| user.username));
    Routed::new("", routes).await
}

#[tokio::test]
async fn the_login_guard_leads_to_the_login_page_and_back_once() {
    let mut app = members().await;
    assert_eq!(app.post("/in/page", "").await, (303, "/login".into()));
    let (status, login) = app.get("/in/page?tab=2").await;
    assert!(status == 303 && login.starts_with("/login?cid="), "{login}");
    let login = login.replace("/login", "/login/bob");
    assert_eq!(app.post(&login, "").await, (303, "/in/page?tab=2".into()));
    assert_eq!(app.get("/in/page").await, (200, "bob".into()));
    assert_eq!(app.post(&login, "").await, (303, "/home".into()));
    assert_eq!(app.post("/login/bob?cid=//other.example", "").await, (303, "/home".into()));
}

#[tokio::test]
async fn the_login_guard_keeps_no_address_that_would_leave_the_site() {
    let mut app = Routed::new("", Router::new().fallback(async || "").layer(Guard::login("/login"))).await;
    assert_eq!(app.get("//other.example/x").await, (303, "/login".into()));
}

#[tokio::test]
async fn the_role_guard_answers_403_without_every_role() {
    let mut app = members().await;
    assert_eq!((app.get("/admin").await.0, app.get("/me").await.0), (403, 403));
    app.post("/login/bob", "").await;
    assert_eq!((app.get("/admin").await.0, app.get("/me").await.0), (403, 200));
    app.post("/login/ann", "").await;
    assert_eq!(app.get("/admin").await, (200, "secret".into()));
}

#[tokio::test]
async fn the_token_guard_wants_a_fresh_token_on_unsafe_methods_and_leaves_the_body() {
    let routes = Router::new()
        .route("/token", get(async |session: Session| session.tokens().create().await))
        .route("/echo", any(async |body: String| body))
        .route_layer(Guard::token())
        .layer(DefaultBodyLimit::max(100));
    let mut app = Routed::new("request_name = 'csrf'", routes).await;
    assert_eq!(app.get("/echo").await.0, 200);
    assert!(app.headers.get("set-cookie").is_none());
    for method in ["POST", "PUT", "PATCH", "DELETE"] {
        assert_eq!(app.send(method, "/echo", &[], "").await.0, 403);
    }

    let form = format!("a=%C3%A9&csrf={}", app.get("/token").await.1);
    assert_eq!(app.post("/echo", &format!("{form}&b={}", "x".repeat(100))).await.0, 413);
    assert_eq!(app.post("/echo", &form).await, (200, form.clone()));
    assert_eq!(app.post("/echo", &form).await.0, 403);

    let token = app.get("/token").await.1;
    assert_eq!(app.send("PUT", "/echo", &[("X-CSRF-Token", &token)], "{}").await, (200, "{}".into()));
    let token = app.get("/token").await.1;
    assert_eq!(app.send("POST", &format!("/echo?csrf={token}"), &[], "upload").await, (200, "upload".into()));
}

#[tokio::test]
async fn the_origin_guard_refuses_unsafe_methods_from_the_pages_of_other_origins() {
    let mut app = Routed::new("", Router::new().route("/", any(async || "")).route_layer(Guard::same_origin())).await;
    for (header, value, status) in [
        ("sec-fetch-site", "same-origin", 200),
        ("sec-fetch-site", "none", 200),
        ("sec-fetch-site", "same-site", 403),
        ("sec-fetch-site", "cross-site", 403),
        ("origin", "http://app.example:8000", 200),
        ("origin", "http://app.example", 403),
        ("origin", "http://app.example:8000.other.example", 403),
        ("origin", "null", 403),
        ("user-agent", "curl", 200),
    ] {
        let headers = [("host", "app.example:8000"), (header, value)];
        assert_eq!(app.send("POST", "/", &headers, "").await.0, status, "{header}: {value}");
        assert_eq!(app.send("GET", "/", &headers, "").await.0, 200);
    }
}

#[tokio::test]
async fn a_page_gets_the_flash_and_its_own_status_once() {
    let save = async |session: Session, to: String| {
        session.flash().set("n", 1).await?;
        redirect_with(&session, &to, Status::ok("saved")).await
    };
    let show = async |flash: Flashed, status: Status| json!([flash, status]).to_string();
    let mut app = Routed::new("", Router::new().route("/", get(show).post(save))).await;
    assert_eq!(app.post("/", "https://other.example/").await.0, 500);
    let (_, page) = app.post("/", "/?q=é 1&mid=stale").await;
    assert!(page.starts_with("/?q=%C3%A9%201&mid="), "{page}");
    assert_eq!(app.get("/").await.1, r#"[{"n":1},{}]"#);
    assert_eq!(app.get(&page).await.1, r#"[{},{"status_msg":"saved"}]"#);
    assert_eq!(app.get(&page).await.1, "[{},{}]");
}
