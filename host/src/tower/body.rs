//! The body of a response: the app's own, or one that was put in its place.

use bytes::Bytes;
use futures_util::stream;
use http::Response;
use http::header::CONTENT_LENGTH;
use http_body::Body;
use http_body_util::BodyExt;

use super::parts::outbound;
use crate::middleware::ending::MAX_REWRITTEN_BYTES;
use crate::middleware::rejection::Rejection;
use crate::middleware::session::Session;

/// The body of a response that has passed a [`SessionLayer`](super::SessionLayer). It holds a body of any type, since
/// the layer may put another in the app's place. It is the box that axum uses, so an axum app pays for no second one.
pub type ResponseBody = axum_core::body::Body;

/// Lets the plugins rewrite the body, unless it is too long to hold, or a stream that may never end.
pub(super) async fn rewritten(
    session: &Session,
    response: Response<ResponseBody>,
) -> Result<Response<ResponseBody>, Rejection> {
    let declared = || response.headers().get(CONTENT_LENGTH)?.to_str().ok()?.parse().ok();
    let length = response.body().size_hint().upper().or_else(declared);
    if !length.is_some_and(|length| (1..=MAX_REWRITTEN_BYTES).contains(&length)) {
        return Ok(response);
    }
    let (head, body) = response.into_parts();
    let mut response = Response::from_parts(head, ());
    let body = match body.collect().await.map(|body| body.to_bytes()) {
        Ok(body) => session.rewrite_body(&mut outbound(&mut response), &body).await?.map_or(body, Into::into).into(),
        Err(error) => ResponseBody::from_stream(stream::iter([Err::<Bytes, _>(error)])),
    };
    Ok(response.map(|()| body))
}
