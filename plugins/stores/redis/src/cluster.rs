//! Asks a Cluster which node holds which slots.

use std::collections::{BTreeMap, HashMap};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use futures_util::future::select_ok;
use redis::Value;
use redis::cluster_routing::Slot;
use sha1::{Digest, Sha1};
use starch_plugin_api::{Error, Result};
use starch_socket::Address;

use crate::exchange::command;
use crate::node::{ConnectOptions, Node};
use crate::watch::Source;

/// How long a node has before the next one is asked too.
const HEAD_START: Duration = Duration::from_millis(100);

pub struct Cluster {
    seeds: Vec<Address>,
    options: ConnectOptions,
    /// Nodes that a redirection named and that own no slot yet.
    newcomers: Mutex<HashMap<Address, Arc<Node>>>,
}

pub struct Slots {
    ranges: Vec<Range>,
    owners: HashMap<Slot, Arc<Node>>,
    pub primaries: BTreeMap<Address, Arc<Node>>,
}

/// The first slot, the last, and their primary.
type Range = (u16, u16, Address);

impl Slots {
    pub fn owner(&self, key: &str) -> Result<Arc<Node>> {
        self.owners.get(&Slot::for_key(key)).cloned().ok_or_else(|| Error::new("no node serves this key's slot"))
    }

    /// Differs once a slot has moved.
    pub fn fingerprint(&self) -> String {
        hex::encode(Sha1::digest(format!("{:?}", self.ranges)))
    }
}

impl Cluster {
    pub fn new(seeds: Vec<Address>, options: ConnectOptions) -> Self {
        Self { seeds, options, newcomers: Mutex::default() }
    }

    /// The node at `target`, the `HOST:PORT` of a redirection that `sender` gave.
    pub fn redirected(&self, slots: &Slots, sender: &Address, target: &str) -> Option<Arc<Node>> {
        let (host, port) = target.rsplit_once(':')?;
        let address = named_by(sender, host, port.parse().ok()?);
        Some(slots.primaries.get(&address).cloned().unwrap_or_else(|| {
            let mut newcomers = self.newcomers.lock().unwrap_or_else(PoisonError::into_inner);
            newcomers.entry(address.clone()).or_insert_with(|| Node::new(address, self.options.clone())).clone()
        }))
    }

    fn node(&self, old: Option<&Slots>, address: &Address) -> Arc<Node> {
        let known = old.and_then(|old| old.primaries.get(address)).cloned();
        known
            .or_else(|| self.newcomers.lock().unwrap_or_else(PoisonError::into_inner).remove(address))
            .unwrap_or_else(|| Node::new(address.clone(), self.options.clone()))
    }
}

impl Source for Cluster {
    type View = Slots;
    const INTERVAL: Duration = Duration::from_secs(2);

    async fn discover(&self, old: Option<&Slots>) -> Result<Slots> {
        let mut addresses: Vec<_> = old.iter().flat_map(|old| old.primaries.keys()).collect();
        // Always asking the same node would load it, and trust it even when it is cut off from the rest.
        fastrand::shuffle(&mut addresses);
        addresses.extend(&self.seeds);
        let questions = (0..).zip(addresses).map(|(turn, address)| {
            Box::pin(async move {
                tokio::time::sleep(HEAD_START * turn).await;
                let node = self.node(old, address);
                ranges(&node).await
            })
        });
        let (ranges, _) = select_ok(questions.collect::<Vec<_>>()).await?;
        let mut owners = HashMap::new();
        let mut primaries = BTreeMap::new();
        for (first, last, address) in &ranges {
            let node = primaries.entry(address.clone()).or_insert_with(|| self.node(old, address));
            owners.extend((*first..=*last).filter_map(Slot::new).map(|slot| (slot, node.clone())));
        }
        Ok(Slots { ranges, owners, primaries })
    }
}

/// Whether `node` is in a Cluster whose other nodes hold some of the keys.
pub async fn spans_nodes(node: &Node) -> bool {
    ranges(node).await.is_ok_and(|ranges| ranges.iter().any(|range| range.2 != ranges[0].2))
}

async fn ranges(node: &Node) -> Result<Vec<Range>> {
    let rows: Vec<Value> = node.ask(&command(&["CLUSTER", "SLOTS"])).await?;
    let mut ranges: Vec<_> = rows.iter().filter_map(|row| range(row, &node.address)).collect();
    if ranges.is_empty() {
        return Err(Error::new("the Cluster has no slots assigned").context(&node.address));
    }
    ranges.sort();
    Ok(ranges)
}

fn range(row: &Value, sender: &Address) -> Option<Range> {
    let [Value::Int(first), Value::Int(last), primary, ..] = row.as_sequence()? else { return None };
    let [host, Value::Int(port), ..] = primary.as_sequence()? else { return None };
    let host: String = redis::from_redis_value_ref(host).unwrap_or_default();
    let address = named_by(sender, &host, (*port).try_into().ok()?);
    Some(((*first).try_into().ok()?, (*last).try_into().ok()?, address))
}

/// A node that leaves the host out means its own.
fn named_by(sender: &Address, host: &str, port: u16) -> Address {
    match (host, sender) {
        ("", Address::Tcp(own, _)) => Address::Tcp(own.clone(), port),
        _ => Address::Tcp(host.trim_matches(['[', ']']).to_owned(), port),
    }
}
