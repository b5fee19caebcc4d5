//! actix-web's requests and responses, for the cycle.

use actix_web::dev::{Payload, ServiceRequest};
use actix_web::http::Uri;
use actix_web::http::header::{HeaderMap, HeaderName, HeaderValue};
use actix_web::{HttpMessage, HttpResponse};

use crate::middleware::{is_form, peek_form};
use crate::{Manager, Result, Session};

crate::middleware::define_parts!();

impl<'a> Outbound<'a> {
    pub fn of<B>(response: &'a mut HttpResponse<B>) -> Self {
        Self { status: response.status().as_u16(), headers: response.headers_mut() }
    }
}

/// Gives `request` its session.
pub(super) async fn start(manager: &Manager, request: &mut ServiceRequest) -> Result<Session> {
    let mut form = None;
    if manager.reads_forms() && is_form(nth_value(request.headers(), "content-type", 0)) {
        let (start, whole) = Box::pin(peek_form(request.take_payload())).await;
        request.set_payload(Payload::Stream { payload: Box::pin(whole) });
        form = Some(start);
    }
    let inbound = Inbound::new(request.headers(), request.uri(), form.as_deref());
    let (session, uri) = inbound.start(manager)?;
    if let Some(uri) = uri {
        request.match_info_mut().get_mut().update(&uri);
        request.head_mut().uri = *uri;
    }
    request.extensions_mut().insert(session.clone());
    if manager.has_models() {
        request.extensions_mut().insert(manager.models());
    }
    session.open_if_eager(manager).await.map(|()| session)
}
