//! What handlers of flows return.

use axum::Extension;
use axum::extract::Request;
use axum::http::StatusCode;
use axum::response::{IntoResponse, Redirect, Response};
use axum::routing::MethodRouter;
use starch::{Result, Session};
use tower::ServiceExt;

use super::address::{local, see_other};
use crate::flows::Flows;
use crate::status::Status;
use crate::wizard::{Move, StepKind};

/// Redirects to `path`, whose page gets `status`.
///
/// ```
/// use axum::{Router, routing::any};
/// use starch_flows::{Status, axum::redirect_with};
///
/// async fn save(session: starch::Session) -> starch::Result<axum::response::Redirect> {
///     redirect_with(&session, "/books", Status::ok("Saved.")).await
/// }
///
/// let routes: Router = Router::new().route("/books/save", any(save));
/// ```
///
/// # Errors
///
/// [`Error::Invalid`](starch::Error::Invalid) if `path` is not within the app. It can also fail [as any flow
/// can](crate::Flows#errors).
pub async fn redirect_with(session: &Session, path: &str, status: Status) -> Result<Redirect> {
    let path = local(path)?;
    Ok(see_other(&path.with_param("mid", &session.status().set(&status).await?)))
}

/// The answer to a wizard or continuation that is unknown, used up or purged: a 410, or the page of
/// [`Dispatcher::on_expired`](super::Dispatcher::on_expired).
#[derive(Clone, Copy, Debug)]
pub struct Expired;

impl IntoResponse for Expired {
    fn into_response(self) -> Response {
        (StatusCode::GONE, Extension(self), "this page has expired\n").into_response()
    }
}

/// Makes the move. A forward or a detach needs a [`Dispatcher`](super::Dispatcher). Past the end, it leads to `/`.
impl IntoResponse for Move {
    fn into_response(self) -> Response {
        match (self.kind, &self.uri) {
            (Some(StepKind::Forward | StepKind::Detach), _) => {
                let text = "this step needs a Dispatcher around the router\n";
                (StatusCode::INTERNAL_SERVER_ERROR, Extension(self), text).into_response()
            }
            (_, uri) => see_other(uri.as_deref().unwrap_or("/")).into_response(),
        }
    }
}

/// The response for a move that may not exist.
pub(super) fn moved(to: Option<Move>) -> Response {
    to.ok_or(Expired).into_response()
}

/// The app's own page for a refusal. A success gets `status`; a redirect or an error stays as it is.
pub(super) async fn refusal(page: &MethodRouter, request: Request, status: StatusCode) -> Response {
    let Ok(mut response) = page.clone().oneshot(request).await;
    if response.status().is_success() {
        *response.status_mut() = status;
    }
    response
}
