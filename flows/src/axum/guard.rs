//! Layers that let a request through, or answer it themselves.

use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};

use axum::RequestPartsExt;
use axum::body::{Body, Bytes};
use axum::extract::{FromRequest, Request};
use axum::handler::Handler;
use axum::http::request::Parts;
use axum::http::uri::Authority;
use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response, Result};
use axum::routing::{MethodRouter, any};
use starch_ledger::LocalPath;
use tower::{Layer, Service, ServiceExt};

use super::address::{field, local, param};
use super::extract::session;
use super::login::to_login;
use super::respond::refusal;
use crate::auth::User;
use crate::flows::Flows;

const TOKEN_HEADER: &str = "x-csrf-token";

#[derive(Debug)]
enum Rule {
    Login(LocalPath),
    Roles(Vec<String>),
    Token,
    SameOrigin,
}

/// A layer for `route_layer`.
#[derive(Clone, Debug)]
#[must_use]
pub struct Guard {
    rule: Arc<Rule>,
    refusal: MethodRouter,
}

impl Guard {
    fn new(rule: Rule, refusal: &'static str) -> Self {
        Self { rule: Arc::new(rule), refusal: any(async move || refusal) }
    }

    /// Sends a visitor who is not logged in to `page`, from where [`ReturnTo`](super::ReturnTo) brings them
    /// back. Needs `::Authentication` and `::Continuation`.
    ///
    /// # Panics
    ///
    /// If `page` is not a path within the app.
    #[track_caller]
    pub fn login(page: &str) -> Self {
        Self::new(Rule::Login(local(page).expect("the login page")), "")
    }

    /// Answers 403 unless a user is logged in who has all of `roles`.
    pub fn roles(roles: impl IntoIterator<Item: Into<String>>) -> Self {
        Self::new(Rule::Roles(roles.into_iter().map(Into::into).collect()), "you lack a role that this needs\n")
    }

    /// Answers 403 to any method but GET, HEAD, OPTIONS and TRACE without a good token, and uses the token up.
    /// The token is looked for in the header `X-CSRF-Token`, the query, and then a URL-encoded form.
    pub fn token() -> Self {
        Self::new(Rule::Token, "this form was already sent, or has expired\n")
    }

    /// Answers 403 to any method but GET, HEAD, OPTIONS and TRACE that a browser sends from another origin's page.
    ///
    /// Use it for a login form in place of [`token`](Self::token). A double click sends one token twice, and the browser
    /// drops the first answer, so the visitor would be left logged out.
    pub fn same_origin() -> Self {
        Self::new(Rule::SameOrigin, "this form was sent from another site\n")
    }

    /// Lets `handler` make the page of a 403.
    pub fn on_refusal<T: 'static>(self, handler: impl Handler<T, ()>) -> Self {
        Self { refusal: any(handler), ..self }
    }

    /// The request if it may pass, or else the answer to it.
    async fn admit(&self, request: Request) -> Result<Request> {
        let (mut parts, mut body) = request.into_parts();
        let passes = match &*self.rule {
            Rule::Login(page) => match parts.extract::<Option<User>>().await? {
                Some(_) => true,
                None => return Err(to_login(page, &session(&mut parts).await?, &parts).await?.into()),
            },
            Rule::Roles(roles) => {
                parts.extract::<Option<User>>().await?.is_some_and(|user| roles.iter().all(|role| user.has_role(role)))
            }
            Rule::Token => parts.method.is_safe() || has_token(&mut parts, &mut body).await?,
            Rule::SameOrigin => parts.method.is_safe() || !is_cross_origin(&parts),
        };
        let request = Request::from_parts(parts, body);
        if passes { Ok(request) } else { Err(refusal(&self.refusal, request, StatusCode::FORBIDDEN).await.into()) }
    }
}

/// Browsers send `Sec-Fetch-Site` only over HTTPS and to localhost, and `Origin` with every POST. What sends neither is
/// no browser, and so carries no visitor's cookie against their will.
fn is_cross_origin(parts: &Parts) -> bool {
    if let Some(site) = parts.headers.get("sec-fetch-site") {
        return site != "same-origin" && site != "none";
    }
    let Some(origin) = parts.headers.get(header::ORIGIN) else { return false };
    let Some((_, origin)) = origin.to_str().ok().and_then(|origin| origin.split_once("://")) else { return true };
    let host = parts.headers.get(header::HOST).and_then(|host| host.to_str().ok());
    !host.or(parts.uri.authority().map(Authority::as_str)).is_some_and(|host| host.eq_ignore_ascii_case(origin))
}

async fn has_token(parts: &mut Parts, body: &mut Body) -> Result<bool> {
    let session = session(parts).await?;
    let name = session.tokens().field_name().await?;
    let text_of = |header| parts.headers.get(header).and_then(|value| value.to_str().ok());
    let mut token = text_of(TOKEN_HEADER).map(str::to_owned).or_else(|| param(&parts.uri, &name));
    let media_type = text_of(header::CONTENT_TYPE.as_str()).and_then(|value| value.split(';').next());
    let is_form = media_type.is_some_and(|name| name.trim().eq_ignore_ascii_case("application/x-www-form-urlencoded"));
    if token.is_none() && is_form {
        // As an extractor, so that the app's `DefaultBodyLimit` holds.
        let form = Bytes::from_request(Request::from_parts(parts.clone(), std::mem::take(body)), &()).await?;
        token = field(&form, &name);
        *body = form.into();
    }
    Ok(session.tokens().validate(&token.unwrap_or_default()).await?)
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
