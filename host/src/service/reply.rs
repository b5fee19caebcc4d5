//! What a route answers, before it is an HTTP response.

use bytes::Bytes;
use http_body_util::Full;
use hyper::header::{CONTENT_TYPE, HeaderValue};
use hyper::{Response, StatusCode};

use super::failure::Failure;
use crate::error::one_line;

pub const JSON: &str = "application/json";
pub const TEXT: &str = "text/plain; charset=utf-8";
pub const PROMETHEUS: &str = "text/plain; version=0.0.4; charset=utf-8";

/// An answer, with whatever status.
pub struct Reply {
    /// As in HTTP.
    pub status: u16,
    pub(super) content_type: &'static str,
    /// Names are in lower case.
    pub headers: Vec<(&'static str, String)>,
    /// JSON, or the text of a failure.
    pub body: String,
}

impl Reply {
    pub(super) fn ok(content_type: &'static str, body: String) -> Self {
        Self { status: 200, content_type, headers: Vec::new(), body }
    }

    /// Logs the failure of `route`, if it is the service's own.
    #[cold]
    pub(super) fn of_failure(route: &str, Failure { status, message, refusal }: Failure) -> Self {
        if let Some(refusal) = refusal {
            let renamed = |(name, value)| (if name == "location" { "starch-location" } else { name }, value);
            let headers = refusal.headers().map(renamed).chain([("starch-refusal", refusal.status().to_string())]);
            return Self { status, content_type: TEXT, headers: headers.collect(), body: refusal.text().to_owned() };
        }
        let message = one_line(&message);
        if status >= 500 {
            tracing::error!("{route} answered {status}: {message}");
        }
        let headers = (status == 401).then(|| ("www-authenticate", "Bearer".to_owned()));
        Self { status, content_type: TEXT, headers: headers.into_iter().collect(), body: message + "\n" }
    }

    pub(super) fn into_response(self) -> Response<Full<Bytes>> {
        let mut response = Response::new(Full::from(self.body));
        *response.status_mut() = StatusCode::from_u16(self.status).unwrap_or(StatusCode::INTERNAL_SERVER_ERROR);
        response.headers_mut().insert(CONTENT_TYPE, HeaderValue::from_static(self.content_type));
        let valid = self.headers.into_iter().filter_map(|(name, value)| Some((name, value.try_into().ok()?)));
        valid.for_each(|(name, value)| _ = response.headers_mut().insert(name, value));
        response
    }
}
