//! Who is logged in, and the way to the login page and back.

use axum::extract::{FromRequestParts, OptionalFromRequestParts, OriginalUri};
use axum::http::StatusCode;
use axum::http::request::Parts;
use axum::response::{IntoResponse, Redirect, Response};
use starch::{Rejection, Result, Session};
use starch_ledger::LocalPath;

use super::address::{local, param, see_other};
use super::extract::session;
use crate::auth::User;
use crate::continuation::Continuation;
use crate::flows::Flows;

/// The login page's query parameter that names the way back.
const PARAM: &str = "cid";

/// Kept in the request, so that guards and handlers ask the realm once between them.
#[derive(Clone)]
struct CachedUser(User);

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
        user.map_err(IntoResponse::into_response)?.ok_or_else(|| (StatusCode::FORBIDDEN, "log in\n").into_response())
    }
}

/// Sends the visitor to the login `page`. A redirect cannot repeat a POST, so only a safe request is returned to.
pub(super) async fn to_login(page: &LocalPath, session: &Session, parts: &Parts) -> Result<Redirect> {
    let uri = parts.extensions.get().map_or(&parts.uri, |OriginalUri(uri)| uri);
    let wanted = uri.path_and_query().and_then(|wanted| local(wanted.as_str()).ok());
    let Some(wanted) = wanted.filter(|_| parts.method.is_safe()) else { return Ok(see_other(page.as_str())) };
    // The visitor chose this address. Were it the action, the link would run any handler as if the app had led there.
    let link = session.continuations().save(&Continuation::new(page.as_str()).caller(wanted.as_str())).await?;
    Ok(see_other(&page.with_param(PARAM, &link.id)))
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
pub struct ReturnTo {
    session: Session,
    id: Option<String>,
}

impl ReturnTo {
    /// Redirects to the page where the visitor was stopped, or to `fallback` if they came by themselves.
    ///
    /// # Errors
    ///
    /// [`Error::Invalid`](starch::Error::Invalid) if `fallback` is not a path within the app. It can also fail [as any
    /// flow can](crate::Flows#errors).
    pub async fn or(self, fallback: &str) -> Result<Redirect> {
        let fallback = local(fallback)?;
        let caller = match &self.id {
            Some(id) => self.session.continuations().resume(id).await?.and_then(|saved| saved.caller),
            None => None,
        };
        Ok(see_other(caller.as_deref().unwrap_or(fallback.as_str())))
    }
}

impl<S: Sync> FromRequestParts<S> for ReturnTo {
    type Rejection = Rejection;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self, Rejection> {
        Ok(Self { session: session(parts).await?, id: param(&parts.uri, PARAM) })
    }
}
