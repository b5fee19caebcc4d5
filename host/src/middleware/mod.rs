//! What the middleware of every framework shares: the session that handlers get, and the rules of a request's end.

pub mod ending;
#[cfg(any(feature = "axum", feature = "actix"))]
pub mod form;
pub mod parts;
pub mod rejection;
pub mod session;
mod shared;
pub mod source;
mod writes;
