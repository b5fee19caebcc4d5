//! What handlers of flows return.

use axum::Extension;
use axum::extract::Request;
use axum::http::StatusCode;
use axum::response::{IntoResponse, Redirect, Response};
use axum::routing::MethodRouter;
use starch::{Result, Session};
use tower::ServiceExt;

use crate::status::Status;
use crate::web::answer::{Answer, EXPIRED, Expired, NO_DISPATCHER, with_status};
use crate::wizard::Move;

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
    Ok(Redirect::to(&with_status(session, path, &status).await?))
}

impl From<Answer> for Response {
    fn from(answer: Answer) -> Self {
        match answer {
            Answer::SeeOther(address) => Redirect::to(&address).into_response(),
            Answer::Expired => (StatusCode::GONE, Extension(Expired), EXPIRED).into_response(),
            Answer::Dispatch(to) => (StatusCode::INTERNAL_SERVER_ERROR, Extension(*to), NO_DISPATCHER).into_response(),
        }
    }
}

impl IntoResponse for Expired {
    fn into_response(self) -> Response {
        Answer::Expired.into()
    }
}

/// Makes the move. A forward or a detach needs a [`Dispatcher`](super::Dispatcher). Past the end, it leads to `/`.
impl IntoResponse for Move {
    fn into_response(self) -> Response {
        Answer::of_move(Some(self)).into()
    }
}

/// The app's own page for a refusal. A success gets `status`; a redirect or an error stays as it is.
pub(super) async fn refusal(page: &MethodRouter, request: Request, status: StatusCode) -> Response {
    let Ok(mut response) = page.clone().oneshot(request).await;
    if response.status().is_success() {
        *response.status_mut() = status;
    }
    response
}
