//! The service's routes.

use hyper::{Method, Request};

#[derive(Clone, Copy, Eq, PartialEq)]
pub enum Route {
    Begin,
    Finish,
    Call,
    Import,
    Auth,
    Health,
    Ready,
    Metrics,
    Other,
}

impl Route {
    /// The routes' names in logs and metrics, in the order of the variants.
    pub const NAMES: [&str; 9] =
        ["/begin", "/finish", "/call", "/import", "/auth", "/healthz", "/readyz", "/metrics", "other"];

    pub fn of<B>(request: &Request<B>) -> Self {
        match (request.method(), request.uri().path()) {
            (&Method::POST, "/begin") => Self::Begin,
            (&Method::POST, "/finish") => Self::Finish,
            (&Method::POST, "/call") => Self::Call,
            (&Method::POST, "/import") => Self::Import,
            (&Method::GET | &Method::HEAD, "/auth") => Self::Auth,
            // Uptime monitors send HEAD, and HAProxy sends OPTIONS unless it is told otherwise.
            (&Method::GET | &Method::HEAD | &Method::OPTIONS, path) => match path.strip_suffix('/').unwrap_or(path) {
                "/healthz" => Self::Health,
                "/readyz" => Self::Ready,
                "/metrics" => Self::Metrics,
                _ => Self::Other,
            },
            _ => Self::Other,
        }
    }
}
