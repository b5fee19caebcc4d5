//! The service's life: from binding its socket to the last flush.

use std::fmt;
use std::future::pending;
use std::sync::Arc;
use std::time::Duration;

use tokio::sync::watch;
use tokio::task::JoinSet;

use super::listener::Listener;
use super::metrics::Metrics;
use super::{Service, access};
use crate::error::Result;
use crate::factory::builder::Builder;
use crate::manager::Manager;

/// How long a shutdown waits for requests that are under way.
const GRACE: Duration = Duration::from_secs(30);

impl Builder {
    /// Builds the manager, and binds the HTTP service to the config's `service.listen`. It needs a tokio runtime.
    pub async fn server(self) -> Result<Server> {
        Server::bind(self.build_metered().await?, None).await
    }

    /// Like [`build`](Self::build), with the stores' calls timed for `/metrics`.
    pub(crate) async fn build_metered(mut self) -> Result<Manager> {
        self.additions.metered = true;
        self.build().await
    }
}

/// The HTTP service of `starch serve`, within a program of your own. Get it from [`Builder::server`].
///
/// It runs on the program's threads, so `service.workers` has no effect, and it leaves signals to the program.
#[must_use]
pub struct Server {
    listener: Listener,
    service: Arc<Service>,
}

impl Server {
    pub(crate) async fn bind(manager: Manager, listen: Option<String>) -> Result<Self> {
        manager.require_carrier()?;
        let mut options = manager.options().service.clone();
        access::check_token(&options)?;
        options.listen = listen.unwrap_or(options.listen);
        let listener = Listener::bind(&options).await?;
        let service = Service { manager, options, metrics: Metrics::default(), stopping: watch::Sender::new(false) };
        Ok(Self { listener, service: Arc::new(service) })
    }

    /// Where it listens: `http://HOST:PORT` with the port that it was given, or `unix:PATH`.
    pub fn address(&self) -> String {
        self.listener.to_string()
    }

    /// Its manager, through which the program can use the same states.
    pub fn manager(&self) -> &Manager {
        &self.service.manager
    }

    /// Serves until `stop` is ready. Then it gives the requests that are under way 30 seconds, and flushes the store.
    pub async fn run_until(self, stop: impl Future<Output = ()>) -> Result<()> {
        self.accept_until(stop).await.drain(pending()).await
    }

    pub(crate) async fn accept_until(self, stop: impl Future<Output = ()>) -> Stopping {
        let Self { listener, service } = self;
        let mut tasks = JoinSet::new();
        // In a task of its own, each connection starts on the thread that accepted it.
        tasks.spawn(listener.accept_all(service.clone()));
        tasks.spawn(reap_regularly(service.clone()));
        stop.await;
        tracing::info!("stopping: finishing the requests that are under way");
        tasks.shutdown().await;
        Stopping(service)
    }
}

impl fmt::Debug for Server {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Server").field("address", &self.address()).finish_non_exhaustive()
    }
}

/// A service that accepts no more connections.
pub struct Stopping(Arc<Service>);

impl Stopping {
    /// Waits for the requests that are under way, or until `give_up` is ready, and flushes the store.
    pub async fn drain(self, give_up: impl Future<Output = ()>) -> Result<()> {
        let Self(service) = self;
        service.stopping.send_replace(true);
        tokio::select! {
            () = service.stopping.closed() => {}
            () = tokio::time::sleep(GRACE) => {
                tracing::warn!("gave up on requests that were still under way after {} s", GRACE.as_secs());
            }
            () = give_up => tracing::warn!("gave up on requests that were still under way, at a second signal"),
        }
        service.manager.flush().await.inspect(|()| tracing::info!("stopped"))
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
