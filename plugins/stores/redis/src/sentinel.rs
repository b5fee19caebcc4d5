//! Asks Sentinels which server is the primary.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use futures_util::stream::{FuturesUnordered, StreamExt};
use starch_plugin_api::{Error, Result};
use starch_socket::Address;

use crate::exchange::command;
use crate::node::{ConnectOptions, Node};
use crate::watch::Source;

/// How long the other Sentinels have once one has answered.
const GRACE: Duration = Duration::from_millis(100);

pub struct Sentinels {
    nodes: Vec<Arc<Node>>,
    name: String,
    options: ConnectOptions,
}

impl Sentinels {
    pub fn new(nodes: Vec<Arc<Node>>, name: &str, options: ConnectOptions) -> Self {
        Self { nodes, name: name.to_owned(), options }
    }

    /// One Sentinel's answer, after the number of the failover that it dates from.
    async fn ask_for_primary(&self, sentinel: &Node) -> Result<(u64, Address)> {
        // The number is read first, so that it is never newer than the address.
        let facts: HashMap<String, String> = sentinel.ask(&command(&["SENTINEL", "MASTER", &self.name])).await?;
        let epoch = facts.get("config-epoch").and_then(|epoch| epoch.parse().ok()).unwrap_or(0);
        let (host, port) = sentinel.ask(&command(&["SENTINEL", "GET-MASTER-ADDR-BY-NAME", &self.name])).await?;
        Ok((epoch, Address::Tcp(host, port)))
    }

    /// The newest answer: a Sentinel that was cut off still names the old primary.
    async fn address(&self) -> Result<Address> {
        let mut opinions: FuturesUnordered<_> =
            self.nodes.iter().map(|sentinel| self.ask_for_primary(sentinel)).collect();
        let mut errors = Vec::new();
        while let Some(ask_for_primary) = opinions.next().await {
            match ask_for_primary {
                Ok(mut newest) => {
                    while let Ok(Some(other)) = tokio::time::timeout(GRACE, opinions.next()).await {
                        newest = other.into_iter().fold(newest, Ord::max);
                    }
                    return Ok(newest.1);
                }
                Err(error) => errors.push(error.to_string()),
            }
        }
        Err(Error::new(format_args!("no Sentinel names the primary of {:?}: {}", self.name, errors.join("; "))))
    }
}

impl Source for Sentinels {
    type View = Arc<Node>;

    /// After a planned failover the old primary goes on taking writes, which are lost, so no error would prompt a look.
    const INTERVAL: Duration = Duration::from_millis(500);

    async fn discover(&self, old: Option<&Arc<Node>>) -> Result<Arc<Node>> {
        let address = self.address().await?;
        if let Some(old) = old.filter(|old| old.address == address) {
            return Ok(old.clone());
        }
        let node = Node::new(address, self.options.clone());
        node.connection().await?;
        Ok(node)
    }
}
