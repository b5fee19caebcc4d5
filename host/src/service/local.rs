//! The service with no socket: a request is a function call from the same process.

use std::sync::Arc;

use bytes::Bytes;
use hyper::Method;
use starch_plugin_api::Capabilities;
use tokio::sync::watch;
use tracing::Instrument;

use super::access_log::Entry;
use super::failure::Failure;
use super::metrics::Metrics;
use super::reply::Reply;
use super::route::Route;
use super::{Service, router};
use crate::error::{Error, Result};
use crate::manager::Manager;
use crate::manager::current::{Current, Snapshot};

/// What a client would POST.
pub struct Request {
    /// Such as `/begin`.
    pub route: String,
    /// One JSON object.
    pub body: Vec<u8>,
    /// Stands for the header `Starch-Request: on-demand`.
    pub is_on_demand: bool,
}

/// A service that reaps for as long as the process runs. Its callers need no token, since they could read the config.
pub struct Local(Arc<Service>);

/// The answer of a request that did not reach its route, or its end.
pub fn failure(status: u16, message: String) -> Reply {
    Reply::of_failure("the engine", Failure::new(status, message))
}

impl Local {
    /// A write whose caller has left holds a receiver of `under_way` until it ends.
    pub(crate) fn new(manager: Manager, under_way: watch::Sender<bool>) -> Result<Self> {
        manager.require_carrier()?;
        let (current, metrics) = (Current::new(manager), Metrics::default());
        let service = Arc::new(Service { current, access_log: false, metrics, stopping: under_way });
        starch_plugin_api::spawn(super::server::reap_regularly(service.clone())).map_err(Error::of_store)?;
        Ok(Self(service))
    }

    /// It runs under any executor.
    pub async fn answer(&self, request: Request) -> Reply {
        let posted = [Route::Begin, Route::Finish, Route::Call, Route::Import];
        let Some(route) = posted.into_iter().find(|route| Route::NAMES[*route as usize] == request.route) else {
            return failure(404, "no such route; there are /begin, /finish, /call and /import".into());
        };
        let (manager, name) = (self.0.current.get(), Route::NAMES[route as usize]);
        let entry = manager.options().service.access_log.then(|| Entry::start(Some(&Method::POST)));
        let reply = self.dispatch(manager, route, request).instrument(tracing::debug_span!("request", route = name));
        let reply = reply.await.unwrap_or_else(|failure| Reply::of_failure(name, failure));
        if let Some(entry) = entry {
            entry.write(route, reply.status);
        }
        reply
    }

    async fn dispatch(&self, manager: Snapshot, route: Route, request: Request) -> Result<Reply, Failure> {
        let limit = manager.options().service.max_body_bytes.get();
        if request.body.len() > limit {
            return Err(router::too_large(limit));
        }
        router::perform(&self.0, manager, route, Bytes::from(request.body), request.is_on_demand).await
    }

    /// The store's name, if another process would not see its sessions.
    pub fn private_store(&self) -> Option<String> {
        let manager = self.0.current.get();
        let root = &manager.pipeline().root;
        (!root.wrapped.capabilities().has(Capabilities::SHARED)).then(|| root.part.name.clone())
    }

    /// See [`Manager::flush`].
    pub async fn flush(&self) -> Result<()> {
        self.0.current.get().flush().await
    }
}
