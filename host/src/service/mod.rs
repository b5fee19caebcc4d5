//! The HTTP service: the request cycle for apps in any language.

pub mod access;
pub mod access_log;
mod activity;
mod auth;
mod body;
mod changes;
mod connection;
mod endpoints;
mod failure;
mod headers;
mod listener;
#[cfg(feature = "cli")]
pub mod local;
mod metrics;
pub mod reply;
mod resumed;
mod route;
mod router;
pub mod server;
mod shapes;
mod visitor;

use tokio::sync::watch;

use crate::manager::current::Current;
use metrics::Metrics;

struct Service {
    /// A request takes its manager from here once, and the service's options from that.
    current: Current,
    /// Whether to write the access log whatever the config says.
    access_log: bool,
    metrics: Metrics,
    /// Turns true at shutdown. Each connection and each unfinished write holds a receiver.
    stopping: watch::Sender<bool>,
}
