//! actix-web middleware that gives each request a [`Session`]. Get it from [`Manager::middleware`].

mod handlers;
mod parts;

use std::future::{Ready, ready};
use std::rc::Rc;

use actix_web::body::{self, BodySize, EitherBody, MessageBody};
use actix_web::dev::{Service, ServiceRequest, ServiceResponse, Transform, forward_ready};
use actix_web::error::{ErrorInternalServerError, InternalError};
use actix_web::{Error, HttpResponse};
use futures_util::future::LocalBoxFuture;
use tracing::Instrument;

use crate::manager::Manager;
use crate::middleware::ending::MAX_REWRITTEN_BYTES;
use crate::middleware::rejection::Rejection;
use crate::middleware::session::Session;
use crate::middleware::source::Source;
use parts::outbound;

impl Manager {
    /// The middleware for actix-web's `App::wrap`. It gives handlers a [`Session`], and saves it before the response
    /// leaves.
    pub fn middleware(&self) -> SessionMiddleware {
        SessionMiddleware(Source::Fixed(self.clone()))
    }
}

/// See [`Manager::middleware`].
#[derive(Clone, Debug)]
pub struct SessionMiddleware(pub(crate) Source);

impl<S, B> Transform<S, ServiceRequest> for SessionMiddleware
where
    S: Service<ServiceRequest, Response = ServiceResponse<B>, Error = Error> + 'static,
    B: MessageBody + 'static,
{
    type Response = ServiceResponse<EitherBody<B>>;
    type Error = Error;
    type Transform = SessionService<S>;
    type InitError = ();
    type Future = Ready<Result<SessionService<S>, ()>>;

    fn new_transform(&self, inner: S) -> Self::Future {
        ready(Ok(SessionService { source: self.0.clone(), inner: Rc::new(inner) }))
    }
}

/// A service within a [`SessionMiddleware`].
#[derive(Debug)]
pub struct SessionService<S> {
    source: Source,
    inner: Rc<S>,
}

impl<S, B> Service<ServiceRequest> for SessionService<S>
where
    S: Service<ServiceRequest, Response = ServiceResponse<B>, Error = Error> + 'static,
    B: MessageBody + 'static,
{
    type Response = ServiceResponse<EitherBody<B>>;
    type Error = Error;
    type Future = LocalBoxFuture<'static, Result<Self::Response, Error>>;

    forward_ready!(inner);

    fn call(&self, mut request: ServiceRequest) -> Self::Future {
        let span = tracing::debug_span!("request", method = %request.method());
        let manager = self.source.manager(&mut None).clone();
        let inner = self.inner.clone();
        let answer = async move {
            let session = match parts::start(&manager, &mut request).await {
                Ok(session) => session,
                Err(error) => return Ok(request.error_response(Rejection::of_middleware(error)).map_into_right_body()),
            };
            match inner.call(request).await {
                Ok(response) => {
                    let (request, response) = response.into_parts();
                    Ok(ServiceResponse::new(request, end(&session, response).await))
                }
                // Another middleware's error becomes a response too, and may follow a logout or a change of id.
                Err(error) => {
                    let response = Box::pin(end(&session, error.error_response())).await;
                    Err(InternalError::from_response(error, response.map_into_boxed_body()).into())
                }
            }
        };
        if span.is_none() { Box::pin(answer) } else { Box::pin(answer.instrument(span)) }
    }
}

async fn end<B: MessageBody + 'static>(session: &Session, response: HttpResponse<B>) -> HttpResponse<EitherBody<B>> {
    let mut response = match try_end(session, response).await {
        Ok(response) => return response,
        Err(error) => HttpResponse::from_error(error),
    };
    Box::pin(session.end_rejected(&mut outbound(&mut response))).await;
    response.map_into_right_body()
}

async fn try_end<B: MessageBody + 'static>(
    session: &Session,
    mut response: HttpResponse<B>,
) -> Result<HttpResponse<EitherBody<B>>, Error> {
    let wants_body = match session.try_end(&mut outbound(&mut response)) {
        Some(ended) => ended?,
        None => session.end(&mut outbound(&mut response)).await?,
    };
    session.lost_write().into_iter().for_each(|lost| _ = response.extensions_mut().insert(lost));
    // A stream of unknown length may never end.
    if !wants_body || !matches!(response.body().size(), BodySize::Sized(1..=MAX_REWRITTEN_BYTES)) {
        return Ok(response.map_into_left_body());
    }
    Box::pin(rewritten(session, response)).await
}

async fn rewritten<B: MessageBody + 'static>(
    session: &Session,
    response: HttpResponse<B>,
) -> Result<HttpResponse<EitherBody<B>>, Error> {
    let (mut response, body) = response.into_parts();
    let body = body::to_bytes(body).await.map_err(|error| {
        tracing::error!("the response's body failed: {}", error.into());
        ErrorInternalServerError("the response could not be made\n")
    })?;
    let rewritten = session.rewrite_body(&mut outbound(&mut response), &body).await?;
    Ok(response.set_body(rewritten.map_or(body, Into::into)).map_into_boxed_body().map_into_right_body())
}
