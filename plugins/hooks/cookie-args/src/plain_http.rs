//! Warns once that a `Secure` cookie is going out over plain HTTP, from where it never comes back.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use starch_plugin_api::{Found, Host, Level, Request, Response};

pub struct PlainHttp {
    is_due: AtomicBool,
    host: Host,
}

/// Whether the visitor used TLS, if a proxy or the URL says so.
fn stated_tls(request: &Request<'_>) -> Option<bool> {
    let lower = |name| request.headers(name).next().map(|value| String::from_utf8_lossy(value).to_ascii_lowercase());
    let forwarded = || Some(lower("forwarded")?.split_once("proto=")?.1.trim_start_matches('"').to_owned());
    let scheme = lower("x-forwarded-proto").or_else(forwarded).unwrap_or_else(|| request.uri().to_owned());
    scheme.starts_with("http").then(|| scheme.starts_with("https"))
}

/// Browsers send `Sec-Fetch-Site` only to where they also send a `Secure` cookie.
fn hints_at_tls(request: &Request<'_>) -> bool {
    request.headers("sec-fetch-site").next().is_some()
        || request.headers("origin").any(|origin| origin.starts_with(b"https:"))
}

impl PlainHttp {
    pub fn new(is_secure: bool, host: Host) -> Self {
        Self { is_due: is_secure.into(), host }
    }

    /// Looks at a request that lacks the cookie. Without a sign of its scheme, the warning waits until a cookie goes out,
    /// so that a health check does not set it off.
    pub fn on_request(&self, request: &Request<'_>, found: &mut Found) {
        if self.is_due.load(Relaxed) {
            match stated_tls(request) {
                Some(false) => self.warn("came over plain HTTP"),
                None if !hints_at_tls(request) => found.note(String::new()),
                _ => {}
            }
        }
    }

    pub fn on_cookie(&self, response: &Response<'_>) {
        if self.is_due.load(Relaxed) && response.note().is_some() {
            self.warn("shows no sign of HTTPS");
        }
    }

    fn warn(&self, evidence: &str) {
        if self.is_due.swap(false, Relaxed) {
            let remedy = "a client on plain HTTP never sends it back; for development, set cookie_secure = false";
            self.host.log(Level::Warn, format_args!("the cookie is Secure and a request {evidence}: {remedy}"));
        }
    }
}
