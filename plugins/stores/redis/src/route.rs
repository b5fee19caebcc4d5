//! Takes a request to the server that holds its key, and decides what may be sent again.
//!
//! A write is repeated only if it never left, or if a server refused it. One whose reply is lost is an error.

use std::sync::Arc;
use std::time::Duration;

use redis::aio::ConnectionManager;
use redis::{RedisError, Value};
use starch_plugin_api::{Error, Key, Result};

use crate::cluster::Cluster;
use crate::exchange::{described, is_read_only};
use crate::node::Node;
use crate::request::Request;
use crate::sentinel::Sentinels;
use crate::watch::Watched;

/// The milliseconds before each further try. A redirection needs no wait; a failover needs a fresh look at the servers.
const PAUSES: [u64; 7] = [0, 0, 10, 50, 100, 250, 500];

pub enum Servers {
    One(Arc<Node>),
    /// A proxy that hangs up on any command that has no key, as twemproxy does.
    Proxy(Arc<Node>),
    Sentinel(Watched<Sentinels>),
    Cluster(Watched<Cluster>),
    Given(ConnectionManager),
}

/// Where the next try goes, if a server said so.
struct Redirect {
    node: Arc<Node>,
    asking: bool,
}

enum Failure {
    Final(Error),
    Retry(Error, Option<Redirect>),
}

impl Servers {
    /// The servers that take writes now. Those behind a proxy or the program's own connection are unknown.
    pub fn primaries(&self) -> Vec<Arc<Node>> {
        match self {
            Self::One(node) => vec![node.clone()],
            Self::Sentinel(sentinels) => vec![sentinels.view().as_ref().clone()],
            Self::Cluster(cluster) => cluster.view().primaries.values().cloned().collect(),
            Self::Proxy(_) | Self::Given(_) => Vec::new(),
        }
    }

    pub async fn run(&self, key: Key<'_>, request: &Request<'_>) -> Result<Value> {
        let mut pauses = PAUSES.iter();
        let mut redirect = None;
        loop {
            match (self.attempt(key.as_str(), request, redirect).await, pauses.next()) {
                (Ok(reply), _) => return Ok(reply),
                (Err(Failure::Retry(_, next)), Some(&pause)) => {
                    redirect = next;
                    if pause != 0 {
                        Box::pin(tokio::time::sleep(Duration::from_millis(pause))).await;
                    }
                }
                (Err(Failure::Retry(error, _) | Failure::Final(error)), _) => {
                    // A refusal by an ACL may name the key.
                    return Err(Error::of_kind(error.kind(), error.message().replace(key.as_str(), "***")));
                }
            }
        }
    }

    async fn attempt(&self, key: &str, request: &Request<'_>, redirect: Option<Redirect>) -> Result<Value, Failure> {
        let asking = redirect.as_ref().is_some_and(|redirect| redirect.asking);
        let node = match (redirect, self) {
            (Some(redirect), _) => redirect.node,
            (None, Self::One(node) | Self::Proxy(node)) => node.clone(),
            (None, Self::Sentinel(sentinels)) => sentinels.view().as_ref().clone(),
            (None, Self::Cluster(cluster)) => cluster.view().owner(key).map_err(|error| self.unsent(error))?,
            (None, Self::Given(manager)) => {
                let sent = Box::pin(async { request.send(&mut manager.clone(), false, None).await });
                return sent.await.map_err(|error| Failure::Final(described(error)));
            }
        };
        let (mut connection, link) = node.connection().await.map_err(|error| self.unsent(error))?;
        request.send(&mut connection, asking, node.replica_check(&link)).await.map_err(|error| {
            // The name may lead to the new primary by now.
            if is_read_only(&error) || error.is_connection_dropped() {
                node.replace(&link);
            }
            self.classify(error, &node, request)
        })
    }

    fn classify(&self, cause: RedisError, node: &Node, request: &Request<'_>) -> Failure {
        let error = described(cause.clone()).context(&node.address);
        match (cause.code(), cause.redirect_node(), self) {
            (Some(code), Some((target, _)), Self::Cluster(cluster)) => {
                let asking = code == "ASK";
                if !asking {
                    cluster.refresh_soon();
                }
                let node = cluster.source().redirected(&cluster.view(), &node.address, target);
                Failure::Retry(error, node.map(|node| Redirect { node, asking }))
            }
            (Some("READONLY" | "LOADING" | "MASTERDOWN" | "CLUSTERDOWN" | "TRYAGAIN"), ..) => self.retry(error),
            _ if cause.is_connection_dropped() && matches!(request, Request::Read(_)) => self.retry(error),
            _ => Failure::Final(error),
        }
    }

    /// For a request that could not leave: another try helps only if it may go elsewhere.
    fn unsent(&self, error: Error) -> Failure {
        if matches!(self, Self::One(_) | Self::Proxy(_)) { Failure::Final(error) } else { self.retry(error) }
    }

    fn retry(&self, error: Error) -> Failure {
        match self {
            Self::Sentinel(sentinels) => sentinels.refresh_soon(),
            Self::Cluster(cluster) => cluster.refresh_soon(),
            Self::One(_) | Self::Proxy(_) | Self::Given(_) => {}
        }
        Failure::Retry(error, None)
    }
}
