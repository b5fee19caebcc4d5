//! A tower layer that gives each request a [`Session`](crate::Session). Get it from [`Manager::layer`].

mod body;
mod future;
pub(crate) mod parts;

use std::task::{Context, Poll};

use axum_core::BoxError;
use bytes::Bytes;
use http::{Request, Response};
use http_body::Body;
use tower_layer::Layer;
use tower_service::Service;

pub use body::ResponseBody;
pub use future::ResponseFuture;

use crate::manager::Manager;
use crate::middleware::source::Source;

impl Manager {
    /// The layer for axum, or any other tower stack. It puts a [`Session`](crate::Session) in each request's extensions,
    /// and saves it before the response leaves.
    pub fn layer(&self) -> SessionLayer {
        SessionLayer(Source::Fixed(self.clone()))
    }
}

/// See [`Manager::layer`].
#[derive(Clone, Debug)]
pub struct SessionLayer(pub(crate) Source);

impl<S> Layer<S> for SessionLayer {
    type Service = SessionService<S>;

    fn layer(&self, inner: S) -> Self::Service {
        SessionService { source: self.0.clone(), inner }
    }
}

/// A service within a [`SessionLayer`].
#[derive(Clone, Debug)]
pub struct SessionService<S> {
    source: Source,
    inner: S,
}

impl<S, In, Out> Service<Request<In>> for SessionService<S>
where
    S: Service<Request<In>, Response = Response<Out>, Future: Send, Error: Send> + Clone + Send + 'static,
    In: Send + 'static,
    Out: Body<Data = Bytes, Error: Into<BoxError>> + Send + 'static,
{
    type Response = Response<ResponseBody>;
    type Error = S::Error;
    type Future = ResponseFuture<S::Future, S::Error>;

    fn poll_ready(&mut self, context: &mut Context<'_>) -> Poll<Result<(), S::Error>> {
        self.inner.poll_ready(context)
    }

    fn call(&mut self, mut request: Request<In>) -> Self::Future {
        let mut held = None;
        let manager = self.source.manager(&mut held);
        if manager.reads_forms() || manager.opens_eagerly() || tracing::span_enabled!(tracing::Level::DEBUG) {
            // The clone takes the place of the service that is ready.
            let clone = self.inner.clone();
            return ResponseFuture::starting(manager.clone(), std::mem::replace(&mut self.inner, clone), request);
        }
        match parts::start(manager, &mut request, None) {
            Ok(session) => ResponseFuture::handling(self.inner.call(request), session),
            Err(error) => ResponseFuture::rejecting(error),
        }
    }
}
