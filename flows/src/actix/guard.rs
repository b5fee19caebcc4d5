//! Middleware that lets a request through, or answers it itself.

use std::future::{Ready, ready};
use std::rc::Rc;

use actix_web::body::EitherBody;
use actix_web::dev::{Service, ServiceRequest, ServiceResponse, Transform, forward_ready};
use actix_web::http::{StatusCode, header};
use actix_web::web::Bytes;
use actix_web::{Error, FromRequest, Handler, HttpResponse, Responder, Result};
use starch::Session;

use super::extract::{session, user};
use super::respond::{Page, Pending, plain};
use crate::auth::User;
use crate::web::address::field;
use crate::web::rule::{Arrival, Rule, Verdict, guards};

/// Middleware for the `wrap` of an app, a scope or a resource.
#[derive(Clone, Debug)]
#[must_use]
pub struct Guard {
    rule: Rc<Rule>,
    refusal: Option<Page>,
}

impl Guard {
    fn new(rule: Rule) -> Self {
        Self { rule: Rc::new(rule), refusal: None }
    }

    guards!();

    /// Lets `handler` make the page of a 403.
    pub fn on_refusal<Args: FromRequest + 'static>(
        self,
        handler: impl Handler<Args, Output: Responder + 'static>,
    ) -> Self {
        Self { refusal: Some(Page::new(handler)), ..self }
    }

    /// The answer to a request that may not pass.
    async fn stop(&self, request: &mut ServiceRequest) -> Option<HttpResponse> {
        Some(match (self.rule.judge(request).await, &self.refusal) {
            (Ok(Verdict::Pass), _) => return None,
            (Ok(Verdict::Divert(answer)), _) => answer.into(),
            (Ok(Verdict::Refuse(text)), None) => plain(StatusCode::FORBIDDEN, text),
            (Ok(Verdict::Refuse(_)), Some(page)) => page.show(request, StatusCode::FORBIDDEN).await,
            (Err(error), _) => HttpResponse::from_error(error),
        })
    }
}

impl Arrival for ServiceRequest {
    type Error = Error;

    fn is_safe(&self) -> bool {
        self.method().is_safe()
    }

    fn target(&self) -> &str {
        self.uri().path_and_query().map_or("", |target| target.as_str())
    }

    fn authority(&self) -> Option<&str> {
        self.uri().authority().map(|authority| authority.as_str())
    }

    fn header(&self, name: &str) -> Option<&[u8]> {
        self.headers().get(name).map(|value| value.as_bytes())
    }

    async fn session(&mut self) -> Result<Session> {
        session(self.request())
    }

    async fn user(&mut self) -> Result<Option<User>> {
        user(self.request()).await
    }

    async fn form_field(&mut self, name: &str) -> Result<Option<String>> {
        // As an extractor, so that the app's `PayloadConfig` holds. That also decompresses it.
        let form = self.extract::<Bytes>().await?;
        self.headers_mut().remove(header::CONTENT_ENCODING);
        self.set_payload(form.clone().into());
        Ok(field(form, name))
    }
}

impl<S, B> Transform<S, ServiceRequest> for Guard
where
    S: Service<ServiceRequest, Response = ServiceResponse<B>, Error = Error> + 'static,
    B: 'static,
{
    type Response = ServiceResponse<EitherBody<B>>;
    type Error = Error;
    type Transform = Guarded<S>;
    type InitError = ();
    type Future = Ready<Result<Guarded<S>, ()>>;

    fn new_transform(&self, inner: S) -> Self::Future {
        ready(Ok(Guarded { guard: self.clone(), inner: Rc::new(inner) }))
    }
}

/// A service behind a [`Guard`].
#[derive(Debug)]
pub struct Guarded<S> {
    guard: Guard,
    inner: Rc<S>,
}

impl<S, B> Service<ServiceRequest> for Guarded<S>
where
    S: Service<ServiceRequest, Response = ServiceResponse<B>, Error = Error> + 'static,
    B: 'static,
{
    type Response = ServiceResponse<EitherBody<B>>;
    type Error = Error;
    type Future = Pending<'static, Self::Response>;

    forward_ready!(inner);

    fn call(&self, mut request: ServiceRequest) -> Self::Future {
        let (guard, inner) = (self.guard.clone(), self.inner.clone());
        Box::pin(async move {
            Ok(match guard.stop(&mut request).await {
                Some(answer) => request.into_response(answer).map_into_right_body(),
                None => inner.call(request).await?.map_into_left_body(),
            })
        })
    }
}
