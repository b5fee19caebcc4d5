//! Dispatch of wizard steps and continuations under axum.

use axum::Router;
use axum::extract::{Path, RawQuery};
use axum::http::StatusCode;
use axum::routing::{get, post};
use serde_json::{Value, json};
use starch::Session;
use starch_flows::axum::{Dispatcher, Expired, Guard, Stash, WizardPage};
use starch_flows::{Continuation, Flows};

use crate::routed::Routed;

fn routes() -> Router {
    let start = async |session: Session, steps: String| {
        let steps: Value = serde_json::from_str(&steps).unwrap();
        let id: String = session.call("wizard.start", json!({"steps": steps})).await.unwrap();
        session.wizard(&id).goto_next().await.unwrap().unwrap()
    };
    let note = async |wizard: WizardPage, Path(key): Path<String>| {
        wizard.wizard().set(json!({&key: true})).await.unwrap();
        (StatusCode::NO_CONTENT, [("set-cookie", format!("{key}=1"))])
    };
    let link = async |session: Session, action: String| {
        let saved = Continuation::new(action).stash("n", 7).param("tag", json!(["a&b", 2])).caller("/list");
        session.continuations().save(&saved).await.unwrap().uri
    };
    let show = async |Stash(stash): Stash, RawQuery(query): RawQuery| json!([stash, query]).to_string();
    Router::new()
        .route("/start", post(start))
        .route("/link", post(link))
        .route("/note/{key}", get(note))
        .route("/page", post(async |wizard: WizardPage| wizard.next().await))
        .route("/show", get(show))
        .route("/quiet", get(async |_: Stash| StatusCode::NO_CONTENT))
        .route("/admin", get(async || "secret").route_layer(Guard::roles(["admin"])))
}

async fn app() -> Routed {
    Routed::new("", Dispatcher::new(routes()).on_expired(async || "too late").into_router()).await
}

#[tokio::test]
async fn forwards_run_in_turn_until_a_step_has_something_to_show() {
    let mut app = app().await;
    let steps = json!([{"forward": "/note/a"}, {"forward": "/note/b"}, "/page", {"detach": "/show", "last": true}]);
    let (status, page) = app.post("/start", &steps.to_string()).await;
    assert!(status == 303 && page.starts_with("/page?wid=") && page.ends_with("_3"), "{status} {page}");
    assert_eq!(app.headers.get_all("set-cookie").iter().take(2).collect::<Vec<_>>(), ["a=1", "b=1"]);
    assert_eq!(app.post(&page, "").await, (200, r#"[{"a":true,"b":true},null]"#.into()));
    assert_eq!(app.post(&page, "").await, (410, "too late".into()));
}

#[tokio::test]
async fn a_detach_is_final_and_a_wizard_that_runs_out_leads_home() {
    let mut app = app().await;
    assert_eq!(app.post("/start", r#"[{"detach": "/quiet"}, "/page"]"#).await.0, 204);
    assert_eq!(app.post("/start", r#"[{"forward": "/quiet"}]"#).await, (303, "/".into()));
    assert_eq!(app.post("/start", r#"[{"forward": "/quiet", "last": true}]"#).await, (303, "/".into()));
}

#[tokio::test]
async fn a_continuation_runs_its_action_once_and_returns_to_its_caller() {
    let mut app = app().await;
    let (_, link) = app.post("/link", "/show?x=1").await;
    assert_eq!(app.send("HEAD", &link, &[], "").await.0, 404);
    assert_eq!(app.get(&link).await, (200, r#"[{"n":7},"x=1&tag=a%26b&tag=2"]"#.into()));
    assert_eq!(app.get(&link).await, (410, "too late".into()));
    let (_, link) = app.post("/link", "/quiet").await;
    assert_eq!(app.get(&link).await, (303, "/list".into()));
    assert_eq!(app.get("/quiet").await, (410, "too late".into()));
}

#[tokio::test]
async fn dispatch_passes_through_the_routes_guards() {
    let mut app = app().await;
    let (_, link) = app.post("/link", "/admin").await;
    assert_eq!(app.get(&link).await.0, 403);
    assert_eq!(app.post("/start", r#"[{"forward": "/admin"}]"#).await.0, 403);
}

#[tokio::test]
async fn the_link_that_the_login_guard_saves_does_not_run_the_address_that_was_asked_for() {
    let routes = Router::new()
        .route("/pay", get(async |_: Stash| "paid").route_layer(Guard::login("/login")))
        .route("/login", get(async || "a form"))
        .route("/enter", post(async |session: Session| session.auth().login("ann", "mypass").await.map(drop)));
    let mut app = Routed::new("", Dispatcher::new(routes).into_router()).await;
    let (_, login) = app.get("/pay").await;
    app.post("/enter", "").await;

    assert_eq!(app.get(&login.replace("/login?cid=", "/continue/")).await, (200, "a form".into()));
    assert_eq!(app.get("/pay").await.0, 410);
}

#[tokio::test]
async fn a_cookie_that_a_forward_set_survives_the_expired_page() {
    let gone = async || ([("set-cookie", "seen=1")], Expired);
    let app = Dispatcher::new(routes().route("/gone", get(gone))).on_expired(async || "too late");
    let mut app = Routed::new("", app.into_router()).await;

    assert_eq!(app.post("/start", r#"[{"forward": "/gone"}]"#).await, (410, "too late".into()));
    assert_eq!(app.headers["set-cookie"], "seen=1");
}

#[tokio::test]
async fn the_continuation_path_can_be_set_and_a_missing_dispatcher_is_named() {
    let moved = Dispatcher::new(routes()).continuation_path("/go").into_router();
    let mut app = Routed::new("continuation_path = '/go'", moved).await;
    let (_, link) = app.post("/link", "/quiet").await;
    assert_eq!((app.get(&link).await.0, app.get(&link).await.0), (303, 410));

    let (status, text) = Routed::new("", routes()).await.post("/start", r#"[{"forward": "/quiet"}]"#).await;
    assert!(status == 500 && text.contains("Dispatcher"), "{text}");
}
