use serde_json::json;
use starch_tests::servers::redis::RedisCluster;
use starch_tests::{free_port, store_suite, wait_until};

use super::{relayed, table};
use crate::faults;
use crate::loaded::{Loaded, assert_refused, passes_the_suite};

/// An id whose slot is the first node's.
const ON_THE_FIRST_NODE: &str = "{b}";

#[test]
fn a_cluster_passes_the_store_suite_also_if_a_listed_node_is_down() {
    let cluster = RedisCluster::start();
    passes_the_suite(&table(&format!(r#"cluster = ["127.0.0.1:{}", {:?}]"#, free_port(), cluster.nodes[1].url())));
    assert_refused(&cluster.nodes[0].store(), "list it under `cluster`");
}

#[test]
fn a_record_is_followed_to_a_new_node_during_and_after_the_move() {
    let mut cluster = RedisCluster::start();
    let store = Loaded::open(&cluster.store());
    store.set("a", "1").unwrap();
    let (_, cursor) = store.page("", None).unwrap();
    let newcomer = cluster.add_node();

    cluster.move_slot("starch-state:a", newcomer, || {
        assert_eq!(store.text("a").unwrap(), "1");
        assert!(store.swap("a", Some("1"), "2").unwrap());
    });

    assert!(store.swap("a", Some("2"), "3").unwrap());
    assert_eq!(cluster.nodes[newcomer].ask::<String>("GET starch-state:a"), "3");
    assert_eq!(store.ids(""), ["a"]);
    assert!(store.page("", cursor.as_deref()).unwrap_err().message().contains("run it again"));
}

#[test]
fn a_running_service_works_during_and_after_a_slot_move() {
    let cluster = RedisCluster::start();
    let service = store_suite::sandbox(&cluster.store()).serve();
    service.finish(json!({"id": "b", "set": {"before": 1}}));
    let from = cluster.nodes.iter().position(|node| node.ask::<u64>("DBSIZE") == 1).unwrap();

    cluster.move_slot("starch-state:b", (from + 1) % 3, || {
        service.finish(json!({"id": "b", "set": {"during": 2}}));
    });

    service.finish(json!({"id": "b", "set": {"after": 3}}));
    assert_eq!(service.begin("b")["data"], json!({"before": 1, "during": 2, "after": 3}));
    assert_eq!(cluster.nodes[from].ask::<u64>("DBSIZE"), 0);
}

#[test]
fn a_swap_whose_reply_is_lost_is_not_sent_again_in_a_cluster() {
    let cluster = RedisCluster::start();
    let relay = relayed(&cluster.nodes[0]);
    cluster.nodes[0].ask::<()>(&format!("CONFIG SET cluster-announce-port {}", relay.port()));
    wait_until("every node names the relay", || {
        cluster.nodes.iter().all(|node| node.ask::<String>("CLUSTER NODES").contains(&relay.address()))
    });
    faults::fails_a_swap_whose_reply_is_lost(&cluster.store(), ON_THE_FIRST_NODE);
}

#[test]
fn a_frozen_node_does_not_hold_up_the_keys_of_the_others() {
    let cluster = RedisCluster::start();
    let store = Loaded::open(&cluster.store());
    cluster.nodes[1].freeze();

    store.set(ON_THE_FIRST_NODE, "{}").unwrap();

    assert_eq!(Loaded::open(&cluster.store()).text(ON_THE_FIRST_NODE).unwrap(), "{}");
}
