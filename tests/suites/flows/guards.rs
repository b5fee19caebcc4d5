//! The guards and message extractors, under axum and actix-web.

use crate::routed::{Framework, Routed, on_both};

on_both! {
    the_login_guard_leads_to_the_login_page_and_back_once,
    the_login_guard_keeps_no_address_that_would_leave_the_site,
    the_role_guard_answers_403_without_every_role,
    the_token_guard_wants_a_fresh_token_on_unsafe_methods_and_leaves_the_body,
    the_origin_guard_refuses_unsafe_methods_from_the_pages_of_other_origins,
    a_page_gets_the_flash_and_its_own_status_once,
    a_refusal_can_have_the_apps_own_page,
    the_recent_login_guard_asks_for_the_password_again_and_leads_back,
}

async fn the_login_guard_leads_to_the_login_page_and_back_once(framework: Framework) {
    let mut app = Routed::new(framework).await;
    assert_eq!(app.post("/in/page", "").await, (303, "/login".into()));
    let (status, login) = app.get("/in/page?tab=2").await;
    assert!(status == 303 && login.starts_with("/login?cid="), "{login}");
    let login = login.replace("/login", "/login/bob");
    assert_eq!(app.post(&login, "").await, (303, "/in/page?tab=2".into()));
    assert_eq!(app.get("/in/page").await, (200, "bob".into()));
    assert_eq!(app.post(&login, "").await, (303, "/home".into()));
    assert_eq!(app.post("/login/bob?cid=//other.example", "").await, (303, "/home".into()));
}

async fn the_login_guard_keeps_no_address_that_would_leave_the_site(framework: Framework) {
    let mut app = Routed::new(framework).await;
    assert_eq!(app.get("//other.example/x").await, (303, "/login".into()));
}

async fn the_role_guard_answers_403_without_every_role(framework: Framework) {
    let mut app = Routed::new(framework).await;
    assert_eq!((app.get("/admin").await.0, app.get("/me").await.0), (403, 403));
    app.post("/login/bob", "").await;
    assert_eq!((app.get("/admin").await.0, app.get("/me").await.0), (403, 200));
    app.post("/login/ann", "").await;
    assert_eq!(app.get("/admin").await, (200, "secret".into()));
}

async fn the_token_guard_wants_a_fresh_token_on_unsafe_methods_and_leaves_the_body(framework: Framework) {
    let mut app = Routed::with(framework, "request_name = 'csrf'", None).await;
    assert_eq!(app.get("/forms/echo").await.0, 200);
    assert!(app.cookies.is_empty());
    for method in ["POST", "PUT", "PATCH", "DELETE"] {
        assert_eq!(app.send(method, "/forms/echo", &[], "").await.0, 403);
    }

    let form = format!("a=%C3%A9&csrf={}", app.get("/forms/token").await.1);
    assert_eq!(app.post("/forms/echo", &format!("{form}&b={}", "x".repeat(100))).await.0, 413);
    assert_eq!(app.post("/forms/echo", &form).await, (200, form.clone()));
    assert_eq!(app.post("/forms/echo", &form).await.0, 403);

    let token = app.get("/forms/token").await.1;
    assert_eq!(app.send("PUT", "/forms/echo", &[("X-CSRF-Token", &token)], "{}").await, (200, "{}".into()));
    let token = app.get("/forms/token").await.1;
    assert_eq!(app.send("POST", &format!("/forms/echo?csrf={token}"), &[], "upload").await, (200, "upload".into()));
}

async fn the_origin_guard_refuses_unsafe_methods_from_the_pages_of_other_origins(framework: Framework) {
    let mut app = Routed::new(framework).await;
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
        assert_eq!(app.send("POST", "/origin", &headers, "").await.0, status, "{header}: {value}");
        assert_eq!(app.send("GET", "/origin", &headers, "").await.0, 200);
    }
}

async fn a_page_gets_the_flash_and_its_own_status_once(framework: Framework) {
    let mut app = Routed::new(framework).await;
    assert_eq!(app.post("/messages", "https://other.example/").await.0, 500);
    let (_, page) = app.post("/messages", "/messages?q=é 1&mid=stale").await;
    assert!(page.starts_with("/messages?q=%C3%A9%201&mid="), "{page}");
    assert_eq!(app.get("/messages").await.1, r#"[{"n":1},{}]"#);
    assert_eq!(app.get(&page).await.1, r#"[{},{"status_msg":"saved"}]"#);
    assert_eq!(app.get(&page).await.1, "[{},{}]");
}

async fn a_refusal_can_have_the_apps_own_page(framework: Framework) {
    let mut app = Routed::new(framework).await;
    app.post("/login/bob", "").await;
    assert_eq!(app.get("/own").await, (403, "not for bob".into()));
}

async fn the_recent_login_guard_asks_for_the_password_again_and_leads_back(framework: Framework) {
    let mut app = Routed::new(framework).await;
    assert_eq!(app.get("/recent").await.0, 303);
    app.post("/login/bob", "").await;
    app.clock.advance(300);
    assert_eq!(app.get("/recent").await, (200, "fresh".into()));

    app.clock.advance(1);
    let (status, login) = app.get("/recent?tab=2").await;
    assert_eq!((status, app.get("/in/page").await.0), (303, 200));
    assert_eq!(app.post(&login.replace("/login", "/login/bob"), "").await, (303, "/recent?tab=2".into()));
    assert_eq!(app.get("/recent").await.0, 200);
}
