//! A primary that becomes a replica under an open connection, while its name may lead to the new one.

use std::io::Write;
use std::net::{TcpListener, TcpStream};
use std::sync::mpsc::{Sender, channel};

use serde_json::json;
use starch_tests::servers::redis::Redis;
use starch_tests::servers::twemproxy::Twemproxy;
use starch_tests::{store_suite, wait_until};

use super::{at, relayed};
use crate::loaded::Loaded;

const REFUSAL: &str = "-ERR Error running script (call to f_0): @user_script:4: -READONLY You can't write here.";

/// Makes `old` a replica of `new` that has not yet caught up with it.
fn demote(old: &Redis, new: &Redis) {
    old.ask::<()>("CONFIG SET masterauth not-yet");
    old.ask::<()>("CONFIG SET masteruser nobody");
    old.ask::<()>(&format!("REPLICAOF 127.0.0.1 {}", new.port()));
}

#[test]
fn the_very_next_read_leaves_a_primary_that_became_a_replica() {
    // The second has no `GETEX`, like a server before 6.2, and the third allows only the documented commands.
    let acl = "user default on nopass ~* +get +pttl +set +del +eval +evalsha +config +replicaof";
    for config in ["", "rename-command GETEX ''", acl] {
        let (old, new) = (Redis::with_config(config), Redis::start());
        let relay = relayed(&old);
        let store = Loaded::open(&at(&relay.address()));
        let service = store_suite::sandbox(&at(&relay.address())).serve();
        let id = service.create(json!({"user": 7}));
        assert!(store.text(&id).is_some() && service.begin(&id)["id"] == id);

        demote(&old, &new);
        relay.lead_to(&format!("127.0.0.1:{}", new.port()));

        assert_eq!(store.text(&id), None, "{config}");
        assert_ne!(service.begin(&id)["id"], id, "{config}");
        assert!(old.ask::<String>(&format!("GET starch-state:{id}")).contains("user"));
    }
}

#[test]
fn a_replica_serves_only_a_store_that_does_not_write() {
    let (old, new) = (Redis::start(), Redis::start());
    let proxy = Twemproxy::before(&[&old]);
    let services = [old.store(), proxy.store()].map(|store| store_suite::sandbox(&store).serve());
    let id = services[0].create(json!({"user": 7}));

    demote(&old, &new);

    services.iter().for_each(|service| service.try_begin(&id).assert_error(503, &["replica"]));
    let migration = store_suite::migrating_from(&old.store());
    migration.run(&["check"]).success();
    assert_eq!(migration.serve().begin(&id)["data"], json!({"user": 7}));
}

#[test]
fn a_replica_that_takes_writes_is_left_too() {
    let (old, new) = (Redis::with_config("replica-read-only no"), Redis::start());
    let store = Loaded::open(&old.store());
    demote(&old, &new);
    wait_until("the store refuses it", || store.record("a").is_err_and(|error| error.message().contains("replica")));
}

#[test]
fn a_primary_that_refuses_writes_for_want_of_replicas_is_still_read() {
    let server = Redis::start();
    let store = Loaded::open(&server.store());
    store.set("a", "{}").unwrap();
    server.ask::<()>("CONFIG SET min-replicas-to-write 1");
    assert_eq!(store.text("a").unwrap(), "{}");
}

/// A mock of Redis 6, which answers each script with `script_reply`, and reports that it did.
fn serve(mut client: TcpStream, script_reply: &'static str, replies: Sender<&'static str>) {
    let mut parser = redis::Parser::new();
    while let Ok(command) = parser.parse_value(&client) {
        let reply = match redis::from_redis_value::<Vec<String>>(command).unwrap()[0].as_str() {
            "ROLE" => "*1\r\n$6\r\nmaster",
            "EVALSHA" => replies.send(script_reply).map_or("", |()| script_reply),
            _ => "-ERR unknown command",
        };
        let _ = write!(client, "{reply}\r\n");
    }
}

/// Swaps twice on a server whose first connection answers `first_reply`, and whose second one accepts the write.
/// Returns whether each swap wrote, and the server's replies.
fn two_swaps(first_reply: &'static str) -> ([bool; 2], Vec<&'static str>) {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let table = at(&listener.local_addr().unwrap().to_string());
    let (sender, replies) = channel();
    std::thread::spawn(move || {
        for (script_reply, client) in [first_reply, "+OK"].into_iter().zip(listener.incoming()) {
            let sender = sender.clone();
            std::thread::spawn(move || serve(client.unwrap(), script_reply, sender));
        }
    });
    let store = Loaded::open(&table);
    let wrote = [(); 2].map(|()| store.swap("a", Some("1"), "2").is_ok_and(|wrote| wrote));
    (wrote, replies.try_iter().collect())
}

#[test]
fn the_store_reconnects_when_only_the_text_of_a_scripts_error_says_that_the_server_is_read_only() {
    assert_eq!(two_swaps(REFUSAL), ([false, true], vec![REFUSAL, "+OK"]));
}

#[test]
fn the_store_keeps_its_connection_after_any_other_error_of_a_script() {
    let other = "-ERR Error running script (call to f_0): @user_script:4: -OOM command not allowed";
    assert_eq!(two_swaps(other), ([false, false], vec![other, other]));
}
