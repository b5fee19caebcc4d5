//! Lets axum handlers take a [`Session`] or models, and return an [`Error`].

use axum_core::extract::FromRequestParts;
use axum_core::response::{IntoResponse, Response};
use http::request::Parts;

use crate::error::Error;
use crate::middleware::rejection::Rejection;
use crate::middleware::session::Session;
use crate::models::{Model, Models};
use crate::tower::parts::response_of;

const NO_LAYER: &str =
    "this route has no Starch layer: add `.layer(manager.layer())` to the router, after its routes\n";

impl<S: Sync> FromRequestParts<S> for Session {
    type Rejection = Rejection;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self, Rejection> {
        parts.extensions.get().cloned().ok_or_else(|| Rejection::of_setup(NO_LAYER))
    }
}

impl<S: Sync> FromRequestParts<S> for Models {
    type Rejection = Rejection;

    async fn from_request_parts(parts: &mut Parts, state: &S) -> Result<Self, Rejection> {
        Session::from_request_parts(parts, state).await?;
        parts.extensions.get().cloned().ok_or_else(Rejection::of_no_models)
    }
}

impl<S: Sync, T: Send + Sync + 'static> FromRequestParts<S> for Model<T> {
    type Rejection = Rejection;

    async fn from_request_parts(parts: &mut Parts, state: &S) -> Result<Self, Rejection> {
        Ok(Models::from_request_parts(parts, state).await?.only()?)
    }
}

impl IntoResponse for Rejection {
    fn into_response(self) -> Response {
        response_of(self)
    }
}

/// The visitor sees a status and a fixed line. The error is logged, and is in the response's extensions.
impl IntoResponse for Error {
    fn into_response(self) -> Response {
        Rejection::from(self).into_response()
    }
}
