//! A line for each request. Nothing in it is a caller's own text, so no id can be.

use std::time::Instant;

use hyper::Method;

use super::route::Route;

pub const TARGET: &str = "starch::access";

const METHODS: [&str; 7] = ["POST", "GET", "HEAD", "OPTIONS", "PUT", "PATCH", "DELETE"];

/// A request that is being answered.
pub struct Entry {
    method: &'static str,
    started: Instant,
}

impl Entry {
    #[cold]
    pub fn start(method: Option<&Method>) -> Self {
        let known = METHODS.into_iter().find(|known| method.is_some_and(|method| method == known));
        Self { method: known.unwrap_or("other"), started: Instant::now() }
    }

    #[cold]
    pub fn write(self, route: Route, status: u16) {
        let ms = self.started.elapsed().as_micros() as f64 / 1000.0;
        tracing::info!(target: TARGET, method = %self.method, route = %Route::NAMES[route as usize], status, ms, "request");
    }
}
