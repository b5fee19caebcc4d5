//! The HTTP service: the request cycle for apps in any language.

pub mod access;
mod activity;
mod auth;
mod body;
mod changes;
mod connection;
mod endpoints;
mod failure;
mod headers;
mod listener;
mod metrics;
mod reply;
mod resumed;
mod route;
mod router;
pub mod server;
mod shapes;
mod visitor;

use tokio::sync::watch;

use crate::config::ServiceOptions;
use crate::manager::Manager;
use metrics::Metrics;

struct Service {
    manager: Manager,
    options: ServiceOptions,
    metrics: Metrics,
    /// Turns true at shutdown. Each connection and each unfinished write holds a receiver.
    stopping: watch::Sender<bool>,
}
