//! The `http` crate's requests and responses, for the cycle.

use std::net::{IpAddr, SocketAddr};
use std::sync::Once;

use bytes::Bytes;
use http::{Extensions, HeaderMap, HeaderName, HeaderValue, Request, Response, StatusCode, Uri, header};

use crate::error::Result;
use crate::manager::Manager;
use crate::middleware::parts::{Headers, Outbound, Target, model_request, start_session};
use crate::middleware::rejection::Rejection;
use crate::middleware::session::Session;

impl Headers for HeaderMap {
    type Name = HeaderName;
    type Value = HeaderValue;

    const COOKIE: HeaderName = header::COOKIE;
    const SET_COOKIE: HeaderName = header::SET_COOKIE;
    const VARY: HeaderName = header::VARY;
    const CACHE_CONTROL: HeaderName = header::CACHE_CONTROL;
    const VALUE_COOKIE: HeaderValue = HeaderValue::from_static("Cookie");
    const VALUE_PRIVATE: HeaderValue = HeaderValue::from_static("private");

    #[inline]
    fn named(&self, name: HeaderName) -> impl Iterator<Item = &[u8]> {
        self.get_all(name).into_iter().map(HeaderValue::as_bytes)
    }

    fn names(&self) -> impl Iterator<Item = &str> {
        self.keys().map(HeaderName::as_str)
    }

    #[inline]
    fn put(&mut self, name: HeaderName, value: HeaderValue, replaces: bool) {
        if replaces { _ = self.insert(name, value) } else { _ = self.append(name, value) }
    }
}

impl Target for Uri {
    fn host_and_port(&self) -> Option<&str> {
        self.authority().map(|authority| authority.as_str())
    }

    fn path_with_query(&self) -> &str {
        self.path_and_query().map_or("/", |target| target.as_str())
    }
}

pub(super) fn outbound<B>(response: &mut Response<B>) -> Outbound<'_, HeaderMap> {
    Outbound(response.status().as_u16(), response.headers_mut())
}

/// Gives `request` its session.
pub(super) fn start<B>(manager: &Manager, request: &mut Request<B>, form: Option<&[u8]>) -> Result<Session> {
    let origin = manager.reads_requests().then(|| (request.method().as_str(), peer_address(request.extensions())));
    let (session, uri) = start_session(manager, request.headers(), request.uri(), form, origin)?;
    if let Some(uri) = uri {
        *request.uri_mut() = *uri;
    }
    request.extensions_mut().insert(session.clone());
    if !manager.0.models.is_empty() {
        let models = manager.models().of_request(|| {
            let headers = request.headers().iter().map(|(name, value)| (name.as_str(), value.as_bytes()));
            model_request(request.method().as_str(), request.uri(), headers)
        });
        request.extensions_mut().insert(models);
    }
    Ok(session)
}

/// The request's form, if a plugin wants it. Of all body types, only axum's can be made again from what was read.
#[cfg(feature = "axum")]
pub(super) async fn form<B: 'static>(manager: &Manager, request: &mut Request<B>) -> Option<Bytes> {
    use axum_core::body::Body;

    use crate::middleware::form::{is_form, peek_form};

    if !manager.reads_forms() || !is_form(request.headers()) {
        return None;
    }
    let body = (request.body_mut() as &mut dyn std::any::Any).downcast_mut::<Body>()?;
    let (form, whole) = peek_form(std::mem::take(body).into_data_stream()).await;
    *body = Body::from_stream(whole);
    Some(form)
}

#[cfg(not(feature = "axum"))]
pub(super) async fn form<B>(_: &Manager, _: &mut Request<B>) -> Option<Bytes> {
    None
}

/// The answer to a rejection. Its cause is in the extensions, for the app's own error pages and logs.
pub(crate) fn response_of(rejection: Rejection) -> Response<axum_core::body::Body> {
    let (text, headers) = rejection.answer();
    let mut response = Response::new(text.into());
    headers.iter().for_each(|(name, value)| response.headers_mut().put_text(name, value, true));
    *response.status_mut() = StatusCode::from_u16(rejection.status).unwrap_or(StatusCode::INTERNAL_SERVER_ERROR);
    response.headers_mut().insert(header::CONTENT_TYPE, HeaderValue::from_static("text/plain; charset=utf-8"));
    response.extensions_mut().insert(rejection.cause);
    response
}

/// The `http` crate has no place for a peer's address, so servers put it among a request's extensions.
fn peer_address(extensions: &Extensions) -> Option<IpAddr> {
    let address = extensions.get::<SocketAddr>();
    #[cfg(feature = "axum")]
    let address = address.or_else(|| extensions.get::<axum::extract::ConnectInfo<SocketAddr>>().map(|info| &info.0));
    if address.is_none() {
        static WARNING: Once = Once::new();
        WARNING.call_once(|| {
            tracing::warn!(
                "plugins get no address of the visitor: serve the router with \
                 `into_make_service_with_connect_info::<SocketAddr>()`, or give each request a `SocketAddr` extension"
            );
        });
    }
    address.map(SocketAddr::ip)
}
