//! The site that the tests of guards and dispatch visit, on axum. `actix_routes.rs` has the same.

use std::time::Duration;

use axum::Router;
use axum::extract::{DefaultBodyLimit, Path, RawQuery};
use axum::http::StatusCode;
use axum::routing::{any, get, post};
use serde_json::json;
use starch::Session;
use starch_flows::axum::{
    CalledFrom, Dispatcher, Expired, Flashed, Guard, ReturnTo, Stash, StepArgs, WizardPage, redirect_with,
};
use starch_flows::{Flows, Status, User};

use crate::routed::{link, start};

pub fn app(continuation_path: Option<&str>) -> Router {
    let note = async |wizard: WizardPage, Path(key): Path<String>| {
        wizard.wizard().set(json!({&key: true})).await.unwrap();
        (StatusCode::NO_CONTENT, [("set-cookie", format!("{key}=1"))])
    };
    let login = async |session: Session, back: ReturnTo, Path(name): Path<String>| {
        session.auth().login(&name, "mypass").await?;
        back.or("/home").await
    };
    let leave = async |session: Session, steps: String| {
        session.auth().logout().await.unwrap();
        start(session, steps).await
    };
    let save = async |session: Session, to: String| {
        session.flash().set("n", 1).await?;
        redirect_with(&session, &to, Status::ok("saved")).await
    };
    let ask = async |session: Session, caller: CalledFrom| {
        session.continuations().save(&caller.continuation().stash("answer", 42)).await.unwrap().uri
    };
    let members = Router::new().route("/page", any(async |user: User| user.username)).route("/leave", post(leave));
    let forms = Router::new()
        .route("/token", get(async |session: Session| session.tokens().create().await))
        .route("/echo", any(async |body: String| body))
        .route_layer(Guard::token())
        .layer(DefaultBodyLimit::max(100));
    let own_page = Guard::roles(["admin"]).on_refusal(async |user: User| format!("not for {}", user.username));
    let routes = Router::new()
        .route("/start", post(start))
        .route("/link", post(link))
        .route("/note/{key}", get(note))
        .route(
            "/page",
            get(async |page: WizardPage| page.args.to_string()).post(async |page: WizardPage| page.next().await),
        )
        .route("/skip/{n}", post(async |page: WizardPage, Path(n): Path<usize>| page.skip(n).await))
        .route("/back/{n}", post(async |page: WizardPage, Path(n): Path<usize>| page.back_by(n).await))
        .route("/show", get(async |Stash(stash): Stash, RawQuery(query): RawQuery| json!([stash, query]).to_string()))
        .route(
            "/args",
            get(async |StepArgs(args): StepArgs<[u8; 2]>, caller: CalledFrom| json!([args, caller.0]).to_string()),
        )
        .route("/ask", get(ask))
        .route("/quiet", get(async |_: Stash| StatusCode::NO_CONTENT))
        .route("/gone", get(async || ([("set-cookie", "seen=1")], Expired)))
        .route("/login", get(async || "a form"))
        .route("/login/{name}", any(login))
        .route("/me", get(async |user: User| user.username))
        .route("/pay", get(async |_: Stash| "paid").route_layer(Guard::login("/login")))
        .route("/admin", get(async || "secret").route_layer(Guard::roles(["staff", "admin"])))
        .route("/own", get(async || "secret").route_layer(own_page))
        .route("/recent", get(async || "fresh").route_layer(Guard::recent_login("/login", Duration::from_secs(300))))
        .route("/origin", any(async || "").layer(Guard::same_origin()))
        .route("/messages", get(async |flash: Flashed, status: Status| json!([flash, status]).to_string()).post(save))
        .nest("/in", members.route_layer(Guard::login("/login")))
        .nest("/forms", forms)
        .fallback_service(any(async || StatusCode::NOT_FOUND).layer(Guard::login("/login")));
    let Some(path) = continuation_path else { return routes };
    Dispatcher::new(routes).continuation_path(path).on_expired(async || "too late").into_router()
}
