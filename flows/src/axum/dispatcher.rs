//! The dispatcher, around an axum router.

use std::sync::Arc;

use axum::Router;
use axum::body::Body;
use axum::extract::{OriginalUri, Request};
use axum::handler::Handler;
use axum::http::request::Parts;
use axum::http::{Method, StatusCode, Uri, header};
use axum::response::{ErrorResponse, Response, Result};
use axum::routing::{MethodRouter, any};
use starch::Session;
use tower::ServiceExt;

use super::extract::{path_and_query, session};
use super::respond::refusal;
use crate::web::answer::Expired;
use crate::web::dispatch::{ContinuationPath, OF_BODY, Reply, Routes};
use crate::web::given::Given;
use crate::wizard::Move;

/// Wraps a router, so that its handlers can return any [`Move`], and the links of continuations work.
///
/// A step or action runs as a `GET` of its path, through the router's own guards, with the visitor's headers and
/// session and a [`Stash`](super::Stash). If it answers 204, a forward goes on to the next step and a continuation returns to its
/// caller. Any other answer goes to the visitor.
#[derive(Debug)]
#[must_use]
pub struct Dispatcher {
    routes: Router,
    continuation_path: ContinuationPath,
    expired: Option<MethodRouter>,
}

impl Dispatcher {
    /// Dispatches within `routes`, which are the whole app.
    pub fn new(routes: Router) -> Self {
        Self { routes, continuation_path: ContinuationPath::default(), expired: None }
    }

    /// Resumes continuations under `path`. Give the config's `continuation_path`, if that is set.
    pub fn continuation_path(self, path: &str) -> Self {
        Self { continuation_path: ContinuationPath::new(path), ..self }
    }

    /// Lets `handler` answer in place of [`Expired`]. If it makes a page, its status is 410.
    pub fn on_expired<T: 'static>(self, handler: impl Handler<T, ()>) -> Self {
        Self { expired: Some(any(handler)), ..self }
    }

    /// The app. Add the session layer to this.
    pub fn into_router(self) -> Router {
        let dispatcher = Arc::new(self);
        Router::new().fallback(move |request: Request| async move { dispatcher.serve(request).await })
    }

    async fn serve(&self, request: Request) -> Result<Response> {
        let (parts, body) = request.into_parts();
        let (method, uri) = (parts.method.clone(), parts.uri.clone());
        let mut visit = Visit { routes: &self.routes, parts, body };
        let response = self.continuation_path.serve(&mut visit, method.as_str(), path_and_query(&uri)).await?;
        let (Some(Expired), Some(page)) = (response.extensions().get(), &self.expired) else { return Ok(response) };
        let page = refusal(page, Request::from_parts(visit.parts, Body::empty()), StatusCode::GONE).await;
        Ok(page.with_cookies_of(response))
    }
}

struct Visit<'a> {
    routes: &'a Router,
    parts: Parts,
    body: Body,
}

impl Routes for Visit<'_> {
    type Reply = Response;
    type Uri = Uri;
    type Error = ErrorResponse;

    async fn session(&mut self) -> Result<Session> {
        Ok(session(&mut self.parts).await?)
    }

    async fn pass(&mut self) -> Result<Response> {
        let request = Request::from_parts(self.parts.clone(), std::mem::take(&mut self.body));
        Ok(self.routes.clone().oneshot(request).await?)
    }

    async fn run(&mut self, uri: Uri, (stash, args, caller): Given) -> Result<Response> {
        let mut parts = self.parts.clone();
        (parts.method, parts.uri) = (Method::GET, uri);
        for name in OF_BODY {
            parts.headers.remove(name);
        }
        parts.extensions.remove::<OriginalUri>();
        parts.extensions.insert(stash);
        parts.extensions.insert(args);
        parts.extensions.insert(caller);
        Ok(self.routes.clone().oneshot(Request::from_parts(parts, Body::empty())).await?)
    }
}

impl Reply for Response {
    fn has_no_content(&self) -> bool {
        self.status() == StatusCode::NO_CONTENT
    }

    fn take_move(&mut self) -> Option<Move> {
        self.extensions_mut().remove()
    }

    fn with_cookies_of(mut self, replaced: Self) -> Self {
        let both = [replaced.headers(), self.headers()].map(|headers| headers.get_all(header::SET_COOKIE));
        let cookies: Vec<_> = both.into_iter().flatten().map(|cookie| (header::SET_COOKIE, cookie.clone())).collect();
        self.headers_mut().remove(header::SET_COOKIE);
        self.headers_mut().extend(cookies);
        self
    }
}
