//! The roles that a plugin can play, apart from wrapping stores.

mod events;
mod http;
mod incoming;
mod json;
mod manager;
mod methods;
mod operation;
mod proxy;
pub(crate) mod roles;
mod state;
mod stateless;
mod visit;

pub use events::{Event, EventHook};
pub use http::{Found, HttpHook, IdChange, Request, Response};
pub use incoming::Incoming;
pub use json::Json;
pub use manager::{Bundle, ManagerHook};
pub use methods::{Args, Methods};
pub use operation::{Operation, StateHook};
pub use proxy::Proxy;
pub use state::State;
pub use stateless::{Caller, StatelessMethods};
