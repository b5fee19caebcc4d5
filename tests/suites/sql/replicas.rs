//! Standbys and replicas, and primaries that become one.

use serde_json::json;
use starch_tests::servers::PASSWORD;
use starch_tests::servers::mysql::MySql;
use starch_tests::servers::postgres::Postgres;
use starch_tests::{Client, Relay, Sandbox, store_suite, wait_until};

use crate::config::refuses;

const USERS: &str =
    "CREATE TABLE users (id INT, username TEXT, password TEXT); INSERT INTO users VALUES (1, 'ann', 'secret')";

fn store(url: &str) -> String {
    format!("{{ class = {:?}, url = {url:?} }}", if url.starts_with("mysql") { "::MySQL" } else { "::Postgres" })
}

/// A realm whose logins write, since they replace a clear password with a hash.
fn realm(url: &str) -> Sandbox {
    Sandbox::new(&format!(
        "plugins = ['::CookieArgs', '::Authentication']\nstore = {{ class = '::Memory' }}\n[realms.default]\n\
         database = {}\npassword_type = 'clear'\nupgrade_hashes = true\nactive_column = ''\nrole_table = ''",
        store(url)
    ))
}

#[track_caller]
fn log_in(service: &Client) {
    let id = service.create(json!({"n": 1}));
    assert_ne!(
        service.call(&id, "auth.login", json!({"username": "ann", "password": "secret"}))["result"],
        json!(null)
    );
}

/// The read-only server at `url`, which has the state `id`, is refused as a store but serves those that only read.
#[track_caller]
fn assert_serves_only_readers(url: &str, id: &str) {
    refuses(&store_suite::sandbox(&store(url)), &["read-only"]);
    refuses(&store_suite::sandbox(&store(url).replace(" }", ", create_table = false }")), &["read-only"]);

    let migration = store_suite::migrating_from(&store(url));
    migration.run(&["check"]).success();
    assert_eq!(migration.serve().begin(id)["data"], json!({"user": 7}));

    let realm = realm(url);
    realm.run(&["check"]).success();
    log_in(&realm.serve());
}

/// Makes the store hold several connections.
fn read_in_parallel(service: &Client, id: &str) {
    std::thread::scope(|scope| (0..12).for_each(|_| _ = scope.spawn(|| (0..5).for_each(|_| _ = service.begin(id)))));
}

#[test]
fn postgres_is_reached_at_its_primary_before_and_after_a_failover() {
    let mut first = Postgres::start();
    first.sql(USERS);
    let second = first.standby();
    let sandboxes = [second.url_or(&first), first.url_or(&second)].map(|url| store_suite::sandbox(&store(&url)));
    let services = sandboxes.each_ref().map(Sandbox::serve);
    let id = services[0].create(json!({"user": 7}));
    let rows = "SELECT count(*) FROM pg_tables WHERE tablename = 'starch_states'";
    wait_until("the standby has the row", || {
        second.sql(rows) == "1" && second.sql("TABLE starch_states").contains(&id)
    });
    assert_serves_only_readers(&second.url(), &id);

    first.demote();
    services[0].try_begin(&id).assert_error(503, &["read-only"]);
    // With no primary anywhere, this realm settles on a standby.
    let logins = realm(&first.url_or(&second)).serve();
    second.promote();

    assert_eq!(services[0].finish(json!({"id": id, "delete": true}))["outcome"], "deleted");
    assert!(first.sql("TABLE starch_states").contains(r#""user":7"#));
    assert_ne!(services[1].begin(&id)["id"], id);
    log_in(&logins);
    assert!(second.sql("SELECT password FROM users").starts_with("$argon2"));
}

#[test]
fn a_postgres_that_stops_taking_writes_under_open_connections_is_left() {
    let (old, new) = (Postgres::start(), Postgres::start());
    let service = store_suite::sandbox(&store(&old.url_or(&new))).serve();
    let id = service.create(json!({"user": 7}));
    read_in_parallel(&service, &id);
    store_suite::sandbox(&new.store()).run(&["state", "set", &id, r#"{"user":8}"#]).success();

    old.sql("ALTER SYSTEM SET default_transaction_read_only = on");
    old.sql("SELECT pg_reload_conf()");

    wait_until("reads come from the new primary", || service.begin(&id)["data"]["user"] == 8);
    assert_eq!(service.finish(json!({"id": id, "set": {"n": 1}}))["outcome"], "saved");
}

#[test]
fn mysql_is_left_when_it_becomes_read_only_whether_or_not_the_account_could_still_write() {
    let (old, new) = MySql::with_replica();
    let relay = Relay::to(&format!("127.0.0.1:{}", old.port()));
    let url = |user: &str, port: u16| format!("mysql://{user}:{PASSWORD}@127.0.0.1:{port}/starch");
    old.sql(&format!("CREATE USER app IDENTIFIED BY '{PASSWORD}'; GRANT ALL ON starch.* TO app; {USERS}"));
    let accounts = ["app", "starch"];
    let open = |user| store_suite::sandbox(&store(&url(user, relay.port()))).serve();
    let [readers, writers] = [(); 2].map(|()| accounts.map(open));
    let logins = realm(&url("starch", relay.port())).serve();
    let id = writers[0].create(json!({"user": 7}));
    readers.iter().for_each(|service| read_in_parallel(service, &id));
    let has_table = || new.sql("SHOW TABLES").contains("starch_states");
    wait_until("the replica has the row", || has_table() && new.sql("SELECT * FROM starch_states").contains(&id));
    for user in accounts {
        assert_serves_only_readers(&url(user, new.port()), &id);
    }
    assert_eq!(new.sql("SELECT password FROM users"), "secret");

    old.sql("SET GLOBAL read_only = ON");
    new.sql("STOP REPLICA; SET GLOBAL read_only = OFF");
    relay.lead_to(&format!("127.0.0.1:{}", new.port()));

    writers.iter().for_each(|service| _ = service.create(json!({"n": 1})));
    assert_eq!(writers[0].finish(json!({"id": id, "delete": true}))["outcome"], "deleted");
    readers.iter().for_each(|service| assert_ne!(service.begin(&id)["id"], id));
    let count = "SELECT count(*) FROM starch_states";
    assert_eq!([old.sql(count), new.sql(count)], ["1", "3"]);
    log_in(&logins);
    assert!(new.sql("SELECT password FROM users").starts_with("$argon2"));
}
