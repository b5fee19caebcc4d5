//! Layers that let a request through, or answer it themselves.

use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};

use axum::RequestPartsExt;
use axum::body::{Body, Bytes};
use axum::extract::{FromRequest, OriginalUri, Request};
use axum::handler::Handler;
use axum::http::StatusCode;
use axum::http::request::Parts;
use axum::http::uri::Authority;
use axum::response::{ErrorResponse, IntoResponse, Response, Result};
use axum::routing::{MethodRouter, any};
use starch::Session;
use tower::{Layer, Service, ServiceExt};

use super::extract::{path_and_query, session};
use super::respond::refusal;
use crate::auth::User;
use crate::web::address::field;
use crate::web::rule::{Arrival, Rule, Verdict, guards};

/// A layer for `route_layer`.
#[derive(Clone, Debug)]
#[must_use]
pub struct Guard {
    rule: Arc<Rule>,
    refusal: Option<MethodRouter>,
}

impl Guard {
    fn new(rule: Rule) -> Self {
        Self { rule: Arc::new(rule), refusal: None }
    }

    guards!();

    /// Lets `handler` make the page of a 403.
    pub fn on_refusal<T: 'static>(self, handler: impl Handler<T, ()>) -> Self {
        Self { refusal: Some(any(handler)), ..self }
    }

    /// The request if it may pass, or else the answer to it.
    async fn admit(&self, request: Request) -> Result<Request> {
        let (parts, body) = request.into_parts();
        let mut arrived = Arrived { parts, body };
        let verdict = self.rule.judge(&mut arrived).await?;
        let request = Request::from_parts(arrived.parts, arrived.body);
        match (verdict, &self.refusal) {
            (Verdict::Pass, _) => Ok(request),
            (Verdict::Divert(answer), _) => Err(Response::from(answer).into()),
            (Verdict::Refuse(text), None) => Err((StatusCode::FORBIDDEN, text).into()),
            (Verdict::Refuse(_), Some(page)) => Err(refusal(page, request, StatusCode::FORBIDDEN).await.into()),
        }
    }
}

struct Arrived {
    parts: Parts,
    body: Body,
}

impl Arrival for Arrived {
    type Error = ErrorResponse;

    fn is_safe(&self) -> bool {
        self.parts.method.is_safe()
    }

    fn target(&self) -> &str {
        path_and_query(self.parts.extensions.get().map_or(&self.parts.uri, |OriginalUri(uri)| uri))
    }

    fn authority(&self) -> Option<&str> {
        self.parts.uri.authority().map(Authority::as_str)
    }

    fn header(&self, name: &str) -> Option<&[u8]> {
        self.parts.headers.get(name).map(|value| value.as_bytes())
    }

    async fn session(&mut self) -> Result<Session> {
        Ok(session(&mut self.parts).await?)
    }

    async fn user(&mut self) -> Result<Option<User>> {
        Ok(self.parts.extract::<Option<User>>().await?)
    }

    async fn form_field(&mut self, name: &str) -> Result<Option<String>> {
        // As an extractor, so that the app's `DefaultBodyLimit` holds.
        let request = Request::from_parts(self.parts.clone(), std::mem::take(&mut self.body));
        let form = Bytes::from_request(request, &()).await?;
        self.body = form.clone().into();
        Ok(field(form, name))
    }
}

impl<S> Layer<S> for Guard {
    type Service = Guarded<S>;

    fn layer(&self, inner: S) -> Guarded<S> {
        Guarded { guard: self.clone(), inner }
    }
}

/// A service behind a [`Guard`].
#[derive(Clone, Debug)]
pub struct Guarded<S> {
    guard: Guard,
    inner: S,
}

impl<S> Service<Request> for Guarded<S>
where
    S: Service<Request, Response: IntoResponse, Future: Send> + Clone + Send + 'static,
{
    type Response = Response;
    type Error = S::Error;
    type Future = Pin<Box<dyn Future<Output = Result<Response, S::Error>> + Send>>;

    /// Only a request that passes waits for the service.
    fn poll_ready(&mut self, _: &mut Context<'_>) -> Poll<Result<(), S::Error>> {
        Poll::Ready(Ok(()))
    }

    fn call(&mut self, request: Request) -> Self::Future {
        let Self { guard, inner } = self.clone();
        Box::pin(async move {
            match guard.admit(request).await {
                Ok(request) => inner.oneshot(request).await.map(IntoResponse::into_response),
                Err(answer) => Ok(Result::<()>::Err(answer).into_response()),
            }
        })
    }
}
