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

impl Manager {
    /// The layer for axum, or any other tower stack. It puts a [`Session`](crate::Session) in each request's extensions,
    /// and saves it before the response leaves.
    pub fn layer(&self) -> SessionLayer {
        SessionLayer(self.clone())
    }
}

/// See [`Manager::layer`].
#[derive(Clone, Debug)]
pub struct SessionLayer(Manager);

impl<S> Layer<S> for SessionLayer {
    type Service = SessionService<S>;

    fn layer(&self, inner: S) -> Self::Service {
        SessionService { manager: self.0.clone(), inner }
    }
}

/// A service within a [`SessionLayer`].
#[derive(Clone, Debug)]
pub struct SessionService<S> {
    manager: Manager,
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
        if self.manager.reads_forms() || self.manager.opens_eagerly() || tracing::span_enabled!(tracing::Level::DEBUG) {
            // The clone takes the place of the service that is ready.
            let clone = self.clone();
            let Self { manager, inner } = std::mem::replace(self, clone);
            return ResponseFuture::starting(manager, inner, request);
        }
        match parts::start(&self.manager, &mut request, None) {
            Ok(session) => ResponseFuture::handling(self.inner.call(request), session),
            Err(error) => ResponseFuture::rejecting(error),
        }
    }
}
