//! Runs one route from within the request for another: forwards, detaches and continuations.

use std::sync::Arc;

use axum::Router;
use axum::body::Body;
use axum::extract::{OriginalUri, Request};
use axum::handler::Handler;
use axum::http::request::Parts;
use axum::http::{Method, StatusCode, header};
use axum::response::{IntoResponse, Response, Result};
use axum::routing::{MethodRouter, any};
use serde_json::Value;
use starch::Error;
use tower::ServiceExt;

use super::address::{escaped, see_other};
use super::extract::{Stash, session};
use super::respond::{Expired, moved, refusal};
use crate::flows::Flows;
use crate::object::Object;
use crate::wizard::{Move, StepKind};

/// More than a wizard has steps, so this is a handler that leads to itself.
const MAX_MOVES: usize = 128;

/// Wraps a router, so that its handlers can return any [`Move`], and the links of continuations work.
///
/// A step or action runs as a `GET` of its path, through the router's own guards, with the visitor's headers and
/// session and a [`Stash`]. If it answers 204, a forward goes on to the next step and a continuation returns to its
/// caller. Any other answer goes to the visitor.
#[derive(Debug)]
#[must_use]
pub struct Dispatcher {
    routes: Router,
    /// Ends in a slash.
    continuation_path: String,
    expired: Option<MethodRouter>,
}

impl Dispatcher {
    /// Dispatches within `routes`, which are the whole app.
    pub fn new(routes: Router) -> Self {
        Self { routes, continuation_path: "/continue/".into(), expired: None }
    }

    /// Resumes continuations under `path`. Give the config's `continuation_path`, if that is set.
    pub fn continuation_path(self, path: &str) -> Self {
        Self { continuation_path: format!("{}/", path.trim_end_matches('/')), ..self }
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
        let (mut parts, body) = request.into_parts();
        let mut response = match parts.uri.path().strip_prefix(&self.continuation_path).map(str::to_owned) {
            // A HEAD, as a link checker sends, must not use it up.
            Some(id) if [Method::GET, Method::POST].contains(&parts.method) => self.resume(&mut parts, &id).await?,
            _ => self.routes.clone().oneshot(Request::from_parts(parts.clone(), body)).await?,
        };
        for _ in 0..MAX_MOVES {
            match response.extensions_mut().remove::<Move>() {
                Some(to) => response = with_cookies_of(response, self.step(&mut parts, to).await?),
                None => return Ok(self.unless_expired(parts, response).await),
            }
        }
        Err(Error::Invalid(format!("a request made {MAX_MOVES} moves of a wizard without an answer")).into())
    }

    async fn unless_expired(&self, parts: Parts, response: Response) -> Response {
        let (Some(Expired), Some(page)) = (response.extensions().get(), &self.expired) else { return response };
        let page = refusal(page, Request::from_parts(parts, Body::empty()), StatusCode::GONE).await;
        with_cookies_of(response, page)
    }

    async fn step(&self, parts: &mut Parts, to: Move) -> Result<Response> {
        let response = self.run(parts, &to.uri.unwrap_or_default(), &Object::new(), to.stash).await?;
        if response.status() != StatusCode::NO_CONTENT || to.kind != Some(StepKind::Forward) {
            return Ok(response);
        }
        let next = match to.done {
            true => see_other("/").into_response(),
            false => moved(session(parts).await?.wizard(&to.id).goto_next().await?),
        };
        Ok(with_cookies_of(response, next))
    }

    async fn resume(&self, parts: &mut Parts, id: &str) -> Result<Response> {
        let Some(saved) = session(parts).await?.continuations().resume(id).await? else {
            return Ok(Expired.into_response());
        };
        let response = self.run(parts, &saved.action, &saved.params, saved.stash).await?;
        if response.status() != StatusCode::NO_CONTENT {
            return Ok(response);
        }
        Ok(with_cookies_of(response, see_other(saved.caller.as_deref().unwrap_or("/")).into_response()))
    }

    async fn run(&self, parts: &Parts, address: &str, params: &Object, stash: Object) -> Result<Response> {
        let mut parts = parts.clone();
        let unusable = |_| Error::Invalid("the path of a step or action is not a valid URI".into());
        (parts.method, parts.uri) = (Method::GET, target(address, params).parse().map_err(unusable)?);
        for of_body in [header::CONTENT_TYPE, header::CONTENT_LENGTH, header::TRANSFER_ENCODING] {
            parts.headers.remove(of_body);
        }
        parts.extensions.remove::<OriginalUri>();
        parts.extensions.insert(Stash(stash));
        Ok(self.routes.clone().oneshot(Request::from_parts(parts, Body::empty())).await?)
    }
}

/// The path and query of `address`, from the app's root, with `params` added. A list repeats its parameter.
fn target(address: &str, params: &Object) -> String {
    let address = address.split('#').next().unwrap_or_default().trim_start_matches('/');
    let (path, query) = address.split_once('?').unwrap_or((address, ""));
    let mut query = form_urlencoded::Serializer::for_suffix(query.to_owned(), 0);
    for (name, value) in params {
        for value in value.as_array().map_or(std::slice::from_ref(value), Vec::as_slice) {
            match value {
                Value::Null => &mut query,
                Value::String(text) => query.append_pair(name, text),
                other => query.append_pair(name, &other.to_string()),
            };
        }
    }
    let query = query.finish();
    escaped(&format!("/{path}{}{query}", if query.is_empty() { "" } else { "?" }))
}

/// The app's own cookies survive the response that set them being replaced.
fn with_cookies_of(replaced: Response, mut response: Response) -> Response {
    let both = [replaced.headers(), response.headers()].map(|headers| headers.get_all(header::SET_COOKIE));
    let cookies: Vec<_> = both.into_iter().flatten().map(|cookie| (header::SET_COOKIE, cookie.clone())).collect();
    response.headers_mut().remove(header::SET_COOKIE);
    response.headers_mut().extend(cookies);
    response
}
