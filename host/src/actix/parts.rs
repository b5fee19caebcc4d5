//! actix-web's requests and responses, for the cycle.

use actix_web::dev::{Payload, ServiceRequest};
use actix_web::http::Uri;
use actix_web::http::header::{self, HeaderMap, HeaderName, HeaderValue};
use actix_web::{HttpMessage, HttpResponse};

use crate::error::Result;
use crate::manager::Manager;
use crate::middleware::form::{is_form, peek_form};
use crate::middleware::parts::{Headers, Outbound, Target, model_request, start_session};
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

    fn named(&self, name: HeaderName) -> impl Iterator<Item = &[u8]> {
        self.get_all(name).map(HeaderValue::as_bytes)
    }

    fn names(&self) -> impl Iterator<Item = &str> {
        self.keys().map(HeaderName::as_str)
    }

    fn put(&mut self, name: HeaderName, value: HeaderValue, replaces: bool) {
        if replaces { _ = self.insert(name, value) } else { self.append(name, value) }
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

pub(super) fn outbound<B>(response: &mut HttpResponse<B>) -> Outbound<'_, HeaderMap> {
    Outbound(response.status().as_u16(), response.headers_mut())
}

/// Gives `request` its session.
pub(super) async fn start(manager: &Manager, request: &mut ServiceRequest) -> Result<Session> {
    let mut form = None;
    if manager.reads_forms() && is_form(request.headers()) {
        let (start, whole) = Box::pin(peek_form(request.take_payload())).await;
        request.set_payload(Payload::Stream { payload: Box::pin(whole) });
        form = Some(start);
    }
    let origin =
        manager.reads_requests().then(|| (request.method().as_str(), request.peer_addr().map(|peer| peer.ip())));
    let (session, uri) = start_session(manager, request.headers(), request.uri(), form.as_deref(), origin)?;
    if let Some(uri) = uri {
        request.match_info_mut().get_mut().update(&uri);
        request.head_mut().uri = *uri;
    }
    request.extensions_mut().insert(session.clone());
    if !manager.0.models.is_empty() {
        let models = manager.models().of_request(|| {
            let headers = request.headers().iter().map(|(name, value)| (name.as_str(), value.as_bytes()));
            model_request(request.method().as_str(), request.uri(), headers)
        });
        request.extensions_mut().insert(models);
    }
    session.open_if_eager(manager).await.map(|()| session)
}
