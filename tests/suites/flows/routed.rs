//! An app of either framework in this process, and one visitor of it who keeps the cookie.

use std::pin::Pin;
use std::rc::Rc;

use actix_web::middleware::Condition;
use actix_web::test::{self, TestRequest};
use axum::body::{Body, Bytes, to_bytes};
use axum::http::{Request, Response};
use serde_json::{Value, json};
use starch::{Manager, Session};
use starch_flows::actix::Dispatcher;
use starch_flows::{Continuation, Flows, Move};
use starch_tests::Clock;
use tower::ServiceExt;

use crate::site::in_memory;
use crate::{actix_routes, axum_routes};

#[derive(Clone, Copy)]
pub enum Framework {
    Axum,
    Actix,
}

/// Makes a test on axum and one on actix-web of each function.
macro_rules! on_both {
    ($($test:ident),* $(,)?) => {
        mod on_axum {
            $(#[tokio::test] async fn $test() { super::$test(crate::routed::Framework::Axum).await })*
        }
        mod on_actix {
            $(#[actix_web::test] async fn $test() { super::$test(crate::routed::Framework::Actix).await })*
        }
    };
}
pub(crate) use on_both;

/// The handler that starts a wizard of `steps`.
pub async fn start(session: Session, steps: String) -> Move {
    let steps: Value = serde_json::from_str(&steps).unwrap();
    let args = if steps.is_array() { json!({"steps": steps}) } else { steps };
    let id: String = session.call("wizard.start", args).await.unwrap();
    session.wizard(&id).goto_next().await.unwrap().unwrap()
}

/// The handler that saves a continuation to `action`.
pub async fn link(session: Session, action: String) -> String {
    let saved = Continuation::new(action).stash("n", 7).param("tag", json!(["a&b", 2])).caller("/show");
    session.continuations().save(&saved).await.unwrap().uri
}

type App = Box<dyn Fn(Request<String>) -> Pin<Box<dyn Future<Output = Response<Bytes>>>>>;

fn on_axum(starch: &Manager, continuation_path: Option<&str>) -> App {
    let app = axum_routes::app(continuation_path).layer(starch.layer());
    Box::new(move |request| {
        let response = app.clone().oneshot(request.map(Body::from));
        Box::pin(async {
            let (parts, body) = response.await.unwrap().into_parts();
            Response::from_parts(parts, to_bytes(body, usize::MAX).await.unwrap())
        })
    })
}

async fn on_actix(starch: &Manager, continuation_path: Option<&str>) -> App {
    let dispatcher =
        Dispatcher::new().continuation_path(continuation_path.unwrap_or("/")).on_expired(async || "too late");
    let app = actix_web::App::new().configure(actix_routes::routes);
    let app = app.wrap(Condition::new(continuation_path.is_some(), dispatcher)).wrap(starch.middleware());
    let app = Rc::new(test::init_service(app).await);
    Box::new(move |request| {
        let (app, (parts, body)) = (app.clone(), request.into_parts());
        let request = TestRequest::with_uri(&parts.uri.to_string()).method(parts.method.as_str().parse().unwrap());
        let headers = parts.headers.iter().map(|(name, value)| (name.as_str(), value.as_bytes()));
        let request = headers.fold(request, TestRequest::append_header).set_payload(body).to_request();
        Box::pin(async move {
            let response = test::call_service(&*app, request).await;
            let head = Response::builder().status(response.status().as_u16());
            let head = response
                .headers()
                .iter()
                .fold(head, |head, (name, value)| head.header(name.as_str(), value.as_bytes()));
            head.body(test::read_body(response).await).unwrap()
        })
    })
}

pub struct Routed {
    app: App,
    cookie: String,
    pub clock: Clock,
    /// What the last response set, without the attributes.
    pub cookies: Vec<String>,
}

impl Routed {
    pub async fn new(framework: Framework) -> Self {
        Self::with(framework, "", Some("/continue")).await
    }

    /// Without a `continuation_path`, the app has no dispatcher.
    pub async fn with(framework: Framework, options: &str, continuation_path: Option<&str>) -> Self {
        let clock = Clock::default();
        let starch = in_memory(options).builder().clock(clock.reader()).build().await.unwrap();
        let app = match framework {
            Framework::Axum => on_axum(&starch, continuation_path),
            Framework::Actix => on_actix(&starch, continuation_path).await,
        };
        Self { app, cookie: String::new(), clock, cookies: Vec::new() }
    }

    /// The status, and the `Location` or else the body.
    pub async fn send(&mut self, method: &str, uri: &str, headers: &[(&str, &str)], body: &str) -> (u16, String) {
        let request = Request::builder().method(method).uri(uri).header("cookie", &self.cookie);
        let request = headers.iter().fold(request, |request, (name, value)| request.header(*name, *value));
        let (parts, body) = (self.app)(request.body(body.to_owned()).unwrap()).await.into_parts();
        let cookies = parts.headers.get_all("set-cookie").iter().map(|cookie| cookie.to_str().unwrap());
        self.cookies = cookies.map(|cookie| cookie.split(';').next().unwrap().to_owned()).collect();
        if let Some(cookie) = self.cookies.iter().find(|cookie| cookie.starts_with("session=")) {
            self.cookie.clone_from(cookie);
        }
        let text = parts.headers.get("location").map_or(&*body, |location| location.as_bytes()).to_vec();
        (parts.status.as_u16(), String::from_utf8(text).unwrap())
    }

    pub async fn get(&mut self, uri: &str) -> (u16, String) {
        self.send("GET", uri, &[], "").await
    }

    pub async fn post(&mut self, uri: &str, form: &str) -> (u16, String) {
        self.send("POST", uri, &[("content-type", "application/x-www-form-urlencoded; charset=UTF-8")], form).await
    }
}
