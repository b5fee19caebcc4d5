//! The site that the tests of guards and dispatch visit, on actix-web. `axum_routes.rs` has the same.

use std::time::Duration;

use actix_web::web::{self, Path, PayloadConfig, ServiceConfig, resource, scope};
use actix_web::{HttpRequest, HttpResponse, Responder};
use serde_json::json;
use starch::Session;
use starch_flows::actix::{CalledFrom, Expired, Flashed, Guard, ReturnTo, Stash, StepArgs, WizardPage, redirect_with};
use starch_flows::{Flows, Status, User};

use crate::routed::{link, start};

async fn note(wizard: WizardPage, key: Path<String>) -> HttpResponse {
    wizard.wizard().set(json!({key.as_str(): true})).await.unwrap();
    HttpResponse::NoContent().insert_header(("set-cookie", format!("{key}=1"))).finish()
}

async fn login(session: Session, back: ReturnTo, name: Path<String>) -> starch::Result<impl Responder> {
    session.auth().login(&name, "mypass").await?;
    back.or("/home").await
}

async fn leave(session: Session, steps: String) -> impl Responder {
    session.auth().logout().await.unwrap();
    start(session, steps).await
}

async fn save(session: Session, to: String) -> starch::Result<impl Responder> {
    session.flash().set("n", 1).await?;
    redirect_with(&session, &to, Status::ok("saved")).await
}

async fn ask(session: Session, caller: CalledFrom) -> String {
    session.continuations().save(&caller.continuation().stash("answer", 42)).await.unwrap().uri
}

pub fn routes(app: &mut ServiceConfig) {
    let members =
        scope("/in").route("/page", web::to(async |user: User| user.username)).route("/leave", web::to(leave));
    let forms = scope("/forms")
        .route("/token", web::to(async |session: Session| session.tokens().create().await))
        .route("/echo", web::to(async |body: String| body))
        .app_data(PayloadConfig::new(100));
    let own_page = Guard::roles(["admin"]).on_refusal(async |user: User| format!("not for {}", user.username));
    app.service(resource("/start").post(start))
        .service(resource("/link").post(link))
        .service(resource("/note/{key}").get(note))
        .service(
            resource("/page")
                .get(async |page: WizardPage| page.args.to_string())
                .post(async |page: WizardPage| page.next().await),
        )
        .service(resource("/skip/{n}").post(async |page: WizardPage, n: Path<usize>| page.skip(*n).await))
        .service(resource("/back/{n}").post(async |page: WizardPage, n: Path<usize>| page.back_by(*n).await))
        .service(
            resource("/show")
                .get(async |stash: Stash, request: HttpRequest| json!([stash.0, request.uri().query()]).to_string()),
        )
        .service(
            resource("/args")
                .get(async |args: StepArgs<[u8; 2]>, caller: CalledFrom| json!([args.0, caller.0]).to_string()),
        )
        .service(resource("/ask").get(ask))
        .service(resource("/quiet").get(async |_: Stash| HttpResponse::NoContent().finish()))
        .service(resource("/gone").get(async || Expired.customize().insert_header(("set-cookie", "seen=1"))))
        .service(resource("/login").get(async || "a form"))
        .service(resource("/login/{name}").to(login))
        .service(resource("/me").get(async |user: User| user.username))
        .service(resource("/pay").get(async |_: Stash| "paid").wrap(Guard::login("/login")))
        .service(resource("/admin").get(async || "secret").wrap(Guard::roles(["staff", "admin"])))
        .service(resource("/own").get(async || "secret").wrap(own_page))
        .service(
            resource("/recent").get(async || "fresh").wrap(Guard::recent_login("/login", Duration::from_secs(300))),
        )
        .service(resource("/origin").to(async || "").wrap(Guard::same_origin()))
        .service(
            resource("/messages")
                .get(async |flash: Flashed, status: Status| json!([flash, status]).to_string())
                .post(save),
        )
        .service(members.wrap(Guard::login("/login")))
        .service(forms.wrap(Guard::token()))
        .default_service(web::to(HttpResponse::NotFound).wrap(Guard::login("/login")));
}
