//! The service's life: from binding its socket to the last flush.

use std::fmt;
use std::future::pending;
use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, Instant};

use tokio::sync::watch;
use tokio::task::JoinSet;

use super::listener::Listener;
use super::metrics::Metrics;
use super::{Service, access};
use crate::config::ServiceOptions;
use crate::config::address::full_address;
use crate::error::Result;
use crate::factory::builder::Builder;
use crate::factory::reload::Reloadable;
use crate::manager::Manager;

/// How long a shutdown waits for requests that are under way.
const GRACE: Duration = Duration::from_secs(30);

impl Builder {
    /// Builds the manager, and binds the HTTP service to the config's `service.listen`. It needs a tokio runtime.
    pub async fn server(self) -> Result<Server> {
        Server::bind(self.metered().reloadable().await?, Flags::default()).await
    }

    /// Has the stores' calls timed for `/metrics`.
    pub(crate) fn metered(mut self) -> Self {
        self.additions.metered = true;
        self
    }
}

/// What the command line says in place of the config.
#[derive(Default)]
pub struct Flags {
    pub listen: Option<String>,
    pub access_log: bool,
}

/// The HTTP service of `starch serve`, within a program of your own. Get it from [`Builder::server`].
///
/// It runs on the program's threads, so `service.workers` has no effect, and it leaves signals to the program.
#[must_use]
pub struct Server {
    listener: Listener,
    service: Arc<Service>,
    starch: Reloadable,
    first: Manager,
}

impl Server {
    pub(crate) async fn bind(starch: Reloadable, flags: Flags) -> Result<Self> {
        let first = starch.manager();
        first.require_carrier()?;
        let options = first.options().service.clone();
        access::check_tokens(&options)?;
        let address = flags.listen.as_ref().map_or(options.listen.clone(), |typed| full_address(typed, Path::new("")));
        let listener = Listener::bind(&address, &options).await?;
        let is_public = listener.is_public();
        access::warn_of_private_store(&first, &address, is_public);
        starch.require(move |next| {
            next.require_carrier()?;
            let wanted = &next.options().service;
            access::check_tokens(wanted)?;
            access::check_exposure(wanted, &address, is_public)?;
            access::warn_of_private_store(next, &address, is_public);
            warn_of_restart(&options, wanted, flags.listen.is_some());
            Ok(())
        });
        let (current, access_log) = (starch.current(), flags.access_log);
        let service = Service { current, access_log, metrics: Metrics::default(), stopping: watch::Sender::new(false) };
        Ok(Self { listener, service: Arc::new(service), starch, first })
    }

    /// Where it listens: `http://HOST:PORT` with the port that it was given, or `unix:PATH`.
    pub fn address(&self) -> String {
        self.listener.to_string()
    }

    /// The manager that it starts with, through which the program can use the same states.
    pub fn manager(&self) -> &Manager {
        &self.first
    }

    /// What the program reloads the service with, and gets the manager in use from.
    pub fn reloadable(&self) -> Reloadable {
        self.starch.clone()
    }

    /// Serves until `stop` is ready. Then it gives the requests that are under way 30 seconds, and flushes the store.
    pub async fn run_until(self, stop: impl Future<Output = ()>) -> Result<()> {
        self.accept_until(stop).await.drain(pending()).await
    }

    pub(crate) async fn accept_until(self, stop: impl Future<Output = ()>) -> Stopping {
        let Self { listener, service, starch, first } = self;
        // It would keep its stores open after a reload.
        drop(first);
        let mut tasks = JoinSet::new();
        // In a task of its own, each connection starts on the thread that accepted it.
        tasks.spawn(listener.accept_all(service.clone()));
        tasks.spawn(reap_regularly(service.clone()));
        stop.await;
        tracing::info!("stopping: finishing the requests that are under way");
        tasks.shutdown().await;
        Stopping(service, starch)
    }
}

impl fmt::Debug for Server {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Server").field("address", &self.address()).finish_non_exhaustive()
    }
}

/// A service that accepts no more connections.
pub struct Stopping(Arc<Service>, Reloadable);

impl Stopping {
    /// Waits for the requests that are under way, or until `give_up` is ready, and flushes the store.
    pub async fn drain(self, give_up: impl Future<Output = ()>) -> Result<()> {
        let Self(service, starch) = self;
        service.stopping.send_replace(true);
        tokio::select! {
            () = service.stopping.closed() => {}
            () = tokio::time::sleep(GRACE) => {
                tracing::warn!("gave up on requests that were still under way after {} s", GRACE.as_secs());
            }
            () = give_up => tracing::warn!("gave up on requests that were still under way, at a second signal"),
        }
        starch.flush().await.inspect(|()| tracing::info!("stopped"))
    }
}

/// Names the changes that a reload cannot make.
fn warn_of_restart(running: &ServiceOptions, wanted: &ServiceOptions, has_listen_flag: bool) {
    let changes = [
        ("listen", running.listen != wanted.listen && !has_listen_flag),
        ("workers", running.workers != wanted.workers),
    ];
    for (option, _) in changes.into_iter().filter(|(_, has_changed)| *has_changed) {
        tracing::warn!("service.{option} has changed, which takes a restart; it stays as it was until then");
    }
}

pub(super) async fn reap_regularly(service: Arc<Service>) {
    loop {
        // Processes that started together should not reap together.
        let (share, since) = (0.75 + fastrand::f64() / 2.0, Instant::now());
        // A reload may change the interval or the store, so both are looked at again every second.
        loop {
            let interval = Duration::from(service.current.get().options().service.reap_interval);
            let is_wanted = !interval.is_zero() && service.current.get().needs_reaping();
            let left = if is_wanted { interval.mul_f64(share).saturating_sub(since.elapsed()) } else { Duration::MAX };
            if left.is_zero() {
                break;
            }
            tokio::time::sleep(left.min(Duration::from_secs(1))).await;
        }
        let manager = Manager::clone(&service.current.get());
        match manager.reap(|count| service.metrics.count_reaped(count)).await {
            Ok(count) => tracing::debug!("reaped {count} expired records"),
            Err(error) => tracing::warn!("cannot reap: {error}"),
        }
    }
}
