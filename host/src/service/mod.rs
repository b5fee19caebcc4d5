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
mod shapes;

use std::io::{self, Write};
use std::sync::Arc;
use std::time::Duration;

use tokio::signal::unix::{Signal, SignalKind, signal};
use tokio::sync::watch;

use crate::config::ServiceOptions;
use crate::{Error, Manager, Result};
use listener::Listener;
use metrics::Metrics;

/// How long a shutdown waits for requests that are under way.
const GRACE: Duration = Duration::from_secs(30);

/// Its number on Linux, macOS and the BSDs.
const SIGXFSZ: i32 = 25;

struct Service {
    manager: Manager,
    options: ServiceOptions,
    metrics: Metrics,
    /// Turns true at shutdown. Each connection and each unfinished write holds a receiver.
    stopping: watch::Sender<bool>,
}

/// Serves until SIGTERM or Ctrl-C, then finishes what is under way and flushes the store.
pub async fn serve(manager: Manager, listen: Option<String>) -> Result<()> {
    manager.require_carrier()?;
    let mut options = manager.options().service.clone();
    access::check_token(&options)?;
    options.listen = listen.unwrap_or(options.listen);
    let mut stop = StopSignals::install().map_err(|error| Error::Config(format!("cannot handle signals: {error}")))?;
    let listener = Listener::bind(&options).await?;
    let _log_may_be_full = io::stderr().write_all(format!("listening on {listener}\n").as_bytes());

    let service =
        Arc::new(Service { manager, options, metrics: Metrics::default(), stopping: watch::Sender::new(false) });
    // In a task of its own, each connection starts on the thread that accepted it.
    let tasks = [tokio::spawn(listener.accept_all(service.clone())), tokio::spawn(reap_regularly(service.clone()))];
    stop.next().await;
    tracing::info!("stopping: finishing the requests that are under way");
    for task in tasks {
        task.abort();
        let _aborted = task.await;
    }

    service.stopping.send_replace(true);
    tokio::select! {
        () = service.stopping.closed() => {}
        () = tokio::time::sleep(GRACE) => {
            tracing::warn!("gave up on requests that were still under way after {} s", GRACE.as_secs());
        }
        () = stop.next() => tracing::warn!("gave up on requests that were still under way, at a second signal"),
    }
    service.manager.flush().await.inspect(|()| tracing::info!("stopped"))
}

/// SIGTERM and Ctrl-C.
struct StopSignals(Signal, Signal);

impl StopSignals {
    fn install() -> io::Result<Self> {
        // The handler stays for good. Without one, a write past a limit on file size ends the process instead of failing.
        drop(signal(SignalKind::from_raw(SIGXFSZ))?);
        Ok(Self(signal(SignalKind::terminate())?, signal(SignalKind::interrupt())?))
    }

    async fn next(&mut self) {
        tokio::select! {
            _ = self.0.recv() => {}
            _ = self.1.recv() => {}
        }
    }
}

async fn reap_regularly(service: Arc<Service>) {
    let interval = Duration::from(service.options.reap_interval);
    while !interval.is_zero() && service.manager.needs_reaping() {
        // Processes that started together should not reap together.
        tokio::time::sleep(interval.mul_f64(0.75 + fastrand::f64() / 2.0)).await;
        match service.manager.reap(|count| service.metrics.count_reaped(count)).await {
            Ok(count) => tracing::debug!("reaped {count} expired records"),
            Err(error) => tracing::warn!("cannot reap: {error}"),
        }
    }
}
