//! The roles that a plugin can play, apart from wrapping stores.

mod http;
mod manager;
mod methods;
mod operation;
mod proxy;
pub(crate) mod roles;
mod state;

pub use http::{Found, HttpHook, IdChange, Request, Response};
pub use manager::{Bundle, ManagerHook};
pub use methods::{Args, Json, Methods};
pub use operation::{Operation, StateHook};
pub use proxy::Proxy;
pub use state::State;
