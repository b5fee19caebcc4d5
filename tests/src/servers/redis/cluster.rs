//! A private Redis Cluster.

use super::Redis;
use crate::{free_port, wait_until};

const SLOTS: usize = 16_384;

/// Three primaries that share the slots.
pub struct RedisCluster {
    /// The nodes, in the order of their slots, and then any that were added.
    pub nodes: Vec<Redis>,
}

impl RedisCluster {
    /// Starts the nodes, and waits until they serve.
    pub fn start() -> Self {
        let mut cluster = Self { nodes: Vec::new() };
        for third in 0..3 {
            let (first, last) = (third * SLOTS / 3, (third + 1) * SLOTS / 3 - 1);
            cluster.join(&[
                &format!("CLUSTER SET-CONFIG-EPOCH {}", third + 1),
                &format!("CLUSTER ADDSLOTSRANGE {first} {last}"),
            ]);
        }
        cluster.wait_until_settled();
        cluster
    }

    /// Adds a primary that has no slots, and gives its index.
    pub fn add_node(&mut self) -> usize {
        self.join(&[]);
        self.wait_until_settled();
        self.nodes.len() - 1
    }

    /// Adds a replica of the node at index `of`, and gives its index once it is in step and known to all.
    pub fn add_replica(&mut self, of: usize) -> usize {
        let index = self.add_node();
        let primary: String = self.nodes[of].ask("CLUSTER MYID");
        self.nodes[index].ask::<()>(&format!("CLUSTER REPLICATE {primary}"));
        wait_until("the replica is in step", || {
            self.nodes[index].ask::<String>("INFO replication").contains("link_status:up")
                && self
                    .nodes
                    .iter()
                    .all(|node| node.ask::<String>("CLUSTER NODES").contains(&format!("slave {primary}")))
        });
        index
    }

    fn join(&mut self, commands: &[&str]) {
        let bus = free_port();
        let node =
            Redis::with_config(&format!("cluster-enabled yes\ncluster-port {bus}\ncluster-allow-replica-migration no"));
        commands.iter().for_each(|command| node.ask::<()>(command));
        for other in &self.nodes {
            other.ask::<()>(&format!("CLUSTER MEET 127.0.0.1 {} {bus}", node.port));
        }
        self.nodes.push(node);
    }

    fn wait_until_settled(&self) {
        let ids: Vec<String> = self.nodes.iter().map(|node| node.ask("CLUSTER MYID")).collect();
        wait_until("the Cluster's nodes know each other", || {
            self.nodes.iter().all(|node| {
                let known: String = node.ask("CLUSTER NODES");
                ids.iter().all(|id| known.contains(id))
                    && node.ask::<String>("CLUSTER INFO").contains("cluster_state:ok")
            })
        });
    }

    /// A store's table that lists only the first node, as inline TOML.
    pub fn store(&self) -> String {
        format!(r#"{{ class = "::Redis", cluster = ["{}"] }}"#, self.nodes[0].url())
    }

    /// Moves `key`'s slot to the node at index `to`. `midway` runs when its keys have moved and the slot has not.
    pub fn move_slot(&self, key: &str, to: usize, midway: impl FnOnce()) {
        let slot: u16 = self.nodes[0].ask(&format!("CLUSTER KEYSLOT {key}"));
        let holds_keys = |node: &&Redis| node.ask::<u64>(&format!("CLUSTER COUNTKEYSINSLOT {slot}")) > 0;
        let (source, target) = (self.nodes.iter().find(holds_keys).unwrap(), &self.nodes[to]);
        let [source_id, target_id] = [source, target].map(|node| node.ask::<String>("CLUSTER MYID"));
        target.ask::<()>(&format!("CLUSTER SETSLOT {slot} IMPORTING {source_id}"));
        source.ask::<()>(&format!("CLUSTER SETSLOT {slot} MIGRATING {target_id}"));
        for key in source.ask::<Vec<String>>(&format!("CLUSTER GETKEYSINSLOT {slot} 10000")) {
            source.ask::<()>(&format!("MIGRATE 127.0.0.1 {} {key} 0 30000", target.port));
        }
        midway();
        for node in [target, source].into_iter().chain(&self.nodes) {
            node.ask::<()>(&format!("CLUSTER SETSLOT {slot} NODE {target_id}"));
        }
    }
}
