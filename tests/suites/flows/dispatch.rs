//! Dispatch of wizard steps and continuations, under axum and actix-web.

use serde_json::json;

use crate::routed::{Framework, Routed, on_both};

on_both! {
    forwards_run_in_turn_until_a_step_has_something_to_show,
    a_detach_is_final_and_a_wizard_that_runs_out_leads_home,
    a_continuation_runs_its_action_once_and_returns_to_its_caller,
    dispatch_passes_through_the_routes_guards,
    the_link_that_the_login_guard_saves_does_not_run_the_address_that_was_asked_for,
    a_cookie_that_a_forward_set_survives_the_expired_page,
    the_continuation_path_can_be_set_and_a_missing_dispatcher_is_named,
    a_step_gets_its_arguments_and_the_wizards_params,
    a_page_skips_steps_and_goes_back_several,
    an_action_makes_a_continuation_for_its_caller,
    a_step_after_a_logout_in_the_same_request_has_no_user,
}

async fn forwards_run_in_turn_until_a_step_has_something_to_show(framework: Framework) {
    let mut app = Routed::new(framework).await;
    let steps = json!([{"forward": "/note/a"}, {"forward": "/note/b"}, "/page", {"detach": "/show", "last": true}]);
    let (status, page) = app.post("/start", &steps.to_string()).await;
    assert!(status == 303 && page.starts_with("/page?wid=") && page.ends_with("_3"), "{status} {page}");
    assert_eq!(app.cookies[..2], ["a=1", "b=1"]);
    assert_eq!(app.post(&page, "").await, (200, r#"[{"a":true,"b":true},null]"#.into()));
    assert_eq!(app.post(&page, "").await, (410, "too late".into()));
}

async fn a_detach_is_final_and_a_wizard_that_runs_out_leads_home(framework: Framework) {
    let mut app = Routed::new(framework).await;
    assert_eq!(app.post("/start", r#"[{"detach": "/quiet"}, "/page"]"#).await.0, 204);
    assert_eq!(app.post("/start", r#"[{"forward": "/quiet"}]"#).await, (303, "/".into()));
    assert_eq!(app.post("/start", r#"[{"forward": "/quiet", "last": true}]"#).await, (303, "/".into()));
}

async fn a_continuation_runs_its_action_once_and_returns_to_its_caller(framework: Framework) {
    let mut app = Routed::new(framework).await;
    let (_, link) = app.post("/link", "/show?x=1").await;
    assert_eq!(app.send("HEAD", &link, &[], "").await.0, 303);
    assert_eq!(app.get(&link).await, (200, r#"[{"n":7},"x=1&tag=a%26b&tag=2"]"#.into()));
    assert_eq!(app.get(&link).await, (410, "too late".into()));
    let (_, link) = app.post("/link", "/quiet").await;
    assert_eq!(app.get(&link).await, (303, "/show".into()));
    assert_eq!(app.get("/quiet").await, (410, "too late".into()));
}

async fn dispatch_passes_through_the_routes_guards(framework: Framework) {
    let mut app = Routed::new(framework).await;
    let (_, link) = app.post("/link", "/admin").await;
    assert_eq!(app.get(&link).await.0, 403);
    assert_eq!(app.post("/start", r#"[{"forward": "/admin"}]"#).await.0, 403);
}

async fn the_link_that_the_login_guard_saves_does_not_run_the_address_that_was_asked_for(framework: Framework) {
    let mut app = Routed::new(framework).await;
    let (_, login) = app.get("/pay").await;
    app.post("/login/ann", "").await;

    assert_eq!(app.get(&login.replace("/login?cid=", "/continue/")).await, (200, "a form".into()));
    assert_eq!(app.get("/pay").await.0, 410);
}

async fn a_cookie_that_a_forward_set_survives_the_expired_page(framework: Framework) {
    let mut app = Routed::new(framework).await;
    assert_eq!(app.post("/start", r#"[{"forward": "/gone"}]"#).await, (410, "too late".into()));
    assert_eq!(app.cookies[0], "seen=1");
}

async fn the_continuation_path_can_be_set_and_a_missing_dispatcher_is_named(framework: Framework) {
    let mut app = Routed::with(framework, "continuation_path = '/go'", Some("/go")).await;
    let (_, link) = app.post("/link", "/quiet").await;
    assert_eq!((app.get(&link).await.0, app.get(&link).await.0), (303, 410));

    let (status, text) = Routed::with(framework, "", None).await.post("/start", r#"[{"forward": "/quiet"}]"#).await;
    assert!(status == 500 && text.contains("Dispatcher"), "{text}");
}

async fn a_step_gets_its_arguments_and_the_wizards_params(framework: Framework) {
    let mut app = Routed::new(framework).await;
    let steps = json!([{"redirect": "/page", "args": {"n": 1}}, {"detach": "/args", "args": [3, 4]}]);
    let (_, page) = app.post("/start", &steps.to_string()).await;
    assert_eq!(app.get(&page).await, (200, r#"{"n":1}"#.into()));
    assert_eq!(app.post(&page, "").await, (200, json!([[3, 4], page]).to_string()));
    assert_eq!(app.get("/args").await.0, 410);
    assert_eq!(app.post("/start", r#"[{"detach": "/args", "args": "no pair"}]"#).await.0, 500);

    let wizard = json!({"steps": [{"detach": "/show", "last": true}], "params": {"lang": "é"}});
    assert_eq!(app.post("/start", &wizard.to_string()).await, (200, r#"[{},"lang=%C3%A9"]"#.into()));
}

async fn a_page_skips_steps_and_goes_back_several(framework: Framework) {
    let mut app = Routed::new(framework).await;
    let (_, first) = app.post("/start", r#"["/page?1", "/page?2", "/page?3", "/page?4"]"#).await;
    let (_, third) = app.post(&first.replace("/page", "/skip/1"), "").await;
    let (_, fourth) = app.post(&third, "").await;
    assert!(third.starts_with("/page?3") && fourth.starts_with("/page?4"), "{third} {fourth}");
    assert_eq!(app.post(&fourth.replace("/page", "/back/2"), "").await, (303, first));
    assert_eq!(app.post(&fourth.replace("/page", "/back/3"), "").await, (410, "too late".into()));
}

async fn an_action_makes_a_continuation_for_its_caller(framework: Framework) {
    let mut app = Routed::new(framework).await;
    let (_, link) = app.post("/link", "/ask").await;
    let (_, back) = app.get(&link).await;
    assert_eq!(app.get(&back).await, (200, r#"[{"answer":42},null]"#.into()));
    assert_eq!(app.get("/ask").await.0, 410);
}

async fn a_step_after_a_logout_in_the_same_request_has_no_user(framework: Framework) {
    let mut app = Routed::new(framework).await;
    app.post("/login/ann", "").await;
    assert_eq!(app.post("/start", r#"[{"detach": "/admin"}]"#).await.0, 200);
    assert_eq!(app.post("/in/leave", r#"[{"detach": "/admin"}]"#).await.0, 403);
}
