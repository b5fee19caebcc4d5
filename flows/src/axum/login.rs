//! Who is logged in, and the way to the login page and back.

use axum::extract::{FromRequestParts, OptionalFromRequestParts};
use axum::http::StatusCode;
use axum::http::request::Parts;
use axum::response::{IntoResponse, Redirect, Response};
use starch::{Rejection, Result};

use super::extract::{query, session};
use crate::auth::User;
use crate::flows::Flows;
use crate::web::login::{CachedUser, NO_USER, WayBack};

impl<S: Sync> OptionalFromRequestParts<S> for User {
    type Rejection = Rejection;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Option<Self>, Rejection> {
        if let Some(CachedUser(user)) = parts.extensions.get() {
            return Ok(Some(user.clone()));
        }
        let user = session(parts).await?.auth().user().await?;
        Ok(user.inspect(|user| drop(parts.extensions.insert(CachedUser(user.clone())))))
    }
}

/// Answers 403 if nobody is logged in. [`Guard::login`](super::Guard::login) sends them to the login page instead.
impl<S: Sync> FromRequestParts<S> for User {
    type Rejection = Response;

    async fn from_request_parts(parts: &mut Parts, state: &S) -> Result<Self, Response> {
        let user = <Self as OptionalFromRequestParts<S>>::from_request_parts(parts, state).await;
        user.map_err(IntoResponse::into_response)?.ok_or_else(|| (StatusCode::FORBIDDEN, NO_USER).into_response())
    }
}

/// For the login handler: where [`Guard::login`](super::Guard::login) stopped the visitor. That is in the login page's
/// `?cid=`, so let its form post to the page's own address.
///
/// ```
/// use axum::{Router, routing::any};
/// use starch_flows::{Flows, axum::ReturnTo};
///
/// async fn log_in(session: starch::Session, back: ReturnTo, password: String) -> starch::Result<axum::response::Redirect> {
///     match session.auth().login("ann", &password).await? {
///         Some(_) => back.or("/").await,
///         None => Ok(axum::response::Redirect::to("/login")),
///     }
/// }
///
/// let routes: Router = Router::new().route("/login", any(log_in));
/// ```
#[derive(Debug)]
pub struct ReturnTo(WayBack);

impl ReturnTo {
    /// Redirects to the page where the visitor was stopped, or to `fallback` if they came by themselves.
    ///
    /// # Errors
    ///
    /// [`Error::Invalid`](starch::Error::Invalid) if `fallback` is not a path within the app. It can also fail [as any
    /// flow can](crate::Flows#errors).
    pub async fn or(self, fallback: &str) -> Result<Redirect> {
        Ok(Redirect::to(&self.0.or(fallback).await?))
    }
}

impl<S: Sync> FromRequestParts<S> for ReturnTo {
    type Rejection = Rejection;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self, Rejection> {
        Ok(Self(WayBack::new(session(parts).await?, query(parts))))
    }
}
