//! The HTTP service: the request cycle for apps in any language.

mod access;
mod activity;
mod body;
mod connection;
mod endpoints;
mod failure;
mod headers;
mod listener;
mod metrics;
#[cfg(feature = "cli")]
pub mod preflight;
mod router;
mod server;
mod shapes;

use tokio::sync::watch;

use crate::Manager;
use crate::config::ServiceOptions;
use metrics::Metrics;
pub use server::Server;

struct Service {
    manager: Manager,
    options: ServiceOptions,
    metrics: Metrics,
    /// Turns true at shutdown. Each connection and each unfinished write holds a receiver.
    stopping: watch::Sender<bool>,
}
