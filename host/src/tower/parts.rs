//! The `http` crate's requests and responses, for the cycle.

use bytes::Bytes;
use http::header::CONTENT_TYPE;
use http::{HeaderMap, HeaderName, HeaderValue, Request, Response, StatusCode, Uri};

use super::ResponseBody;
use crate::{Manager, Rejection, Result, Session};

crate::middleware::define_parts!();

impl<'a> Outbound<'a> {
    #[inline]
    pub fn of<B>(response: &'a mut Response<B>) -> Self {
        Self { status: response.status().as_u16(), headers: response.headers_mut() }
    }
}

/// Gives `request` its session.
#[inline]
pub(super) fn start<B>(manager: &Manager, request: &mut Request<B>, form: Option<&[u8]>) -> Result<Session> {
    let (session, uri) = Inbound::new(request.headers(), request.uri(), form).start(manager)?;
    if let Some(uri) = uri {
        *request.uri_mut() = *uri;
    }
    request.extensions_mut().insert(session.clone());
    if manager.has_models() {
        request.extensions_mut().insert(manager.models());
    }
    Ok(session)
}

/// The request's form, if a plugin wants it. Of all body types, only axum's can be made again from what was read.
#[cfg(feature = "axum")]
pub(super) async fn form<B: 'static>(manager: &Manager, request: &mut Request<B>) -> Option<Bytes> {
    use axum_core::body::Body;

    if !manager.reads_forms() || !crate::middleware::is_form(nth_value(request.headers(), "content-type", 0)) {
        return None;
    }
    let body = (request.body_mut() as &mut dyn std::any::Any).downcast_mut::<Body>()?;
    let (form, whole) = crate::middleware::peek_form(std::mem::take(body).into_data_stream()).await;
    *body = Body::from_stream(whole);
    Some(form)
}

#[cfg(not(feature = "axum"))]
pub(super) async fn form<B>(_: &Manager, _: &mut Request<B>) -> Option<Bytes> {
    None
}

/// The answer to a rejection. Its cause is in the extensions, for the app's own error pages and logs.
pub(crate) fn response_of(rejection: Rejection) -> Response<ResponseBody> {
    let mut response = Response::new(rejection.text.into());
    *response.status_mut() = StatusCode::from_u16(rejection.status).unwrap_or(StatusCode::INTERNAL_SERVER_ERROR);
    response.headers_mut().insert(CONTENT_TYPE, HeaderValue::from_static("text/plain; charset=utf-8"));
    response.extensions_mut().insert(rejection.cause);
    response
}
