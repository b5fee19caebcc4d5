//! The commands of an operator: `check`, `state`, `reap` and `migrate`.

use std::path::Path;

use serde_json::json;
use starch_tests::{Ran, Sandbox, wait_until};

const SQLITE: &str = "store = { class = '::SQLite', path = 'states.db', reap_batch = 7 }\n";

fn sorted_ids(sandbox: &Sandbox, config: &str) -> Vec<String> {
    let mut ids: Vec<_> =
        sandbox.run(&["state", "list", "--config", config]).success().lines().map(String::from).collect();
    ids.sort();
    ids
}

/// Leaves `count` states in the store that expired long ago.
async fn litter(sandbox: &Sandbox, count: usize) {
    let manager = sandbox.builder().clock(|| std::time::UNIX_EPOCH).build().await.unwrap();
    for _ in 0..count {
        let mut state = manager.state().unwrap();
        state.insert("a", 1).await.unwrap();
        state.save().await.unwrap();
    }
}

#[test]
fn states_can_be_set_read_listed_and_deleted() {
    let sandbox = Sandbox::new(SQLITE);
    let run = |args: &[&str]| sandbox.run(&[&["state"], args].concat());
    assert_eq!(run(&["set", "a", r#"{"big":18446744073709551616,"name":"Zoë"}"#]).success(), "saved\n");
    assert_eq!(run(&["set", "a", "n", "-1"]).success(), "saved\n");
    run(&["set", "b", "n", "1", "--expires", "0"]).success();
    assert_eq!(run(&["get", "a"]).success(), "{\"big\":18446744073709551616,\"name\":\"Zoë\",\"n\":-1}\n");
    assert_eq!(run(&["get", "a", "name"]).success(), "\"Zoë\"\n");
    assert_eq!(sorted_ids(&sandbox, "starch.toml"), ["a", "b"]);

    run(&["set", "a", "name", "bare"]).failure(&["invalid JSON", "quotes"]);
    run(&["set", "a", "[1]"]).failure(&["JSON object"]);
    run(&["set", "a", "__STARCH_X__", "1"]).failure(&["reserved"]);
    run(&["get", "a/b"]).failure(&["malformed id"]);
    assert_eq!(run(&["delete", "a"]).success(), "deleted\n");
    assert_eq!(run(&["delete", "typo"]).success(), "no live state had that id\n");
    run(&["get", "a"]).failure(&["no state has that id"]);
    assert_eq!(sorted_ids(&sandbox, "starch.toml"), ["b"]);
}

#[tokio::test]
async fn parallel_reapers_remove_each_expired_state_once_and_no_live_one() {
    let sandbox = Sandbox::new(SQLITE);
    litter(&sandbox, 100).await;
    sandbox.run(&["state", "set", "live", "a", "1"]).success();
    let reap = || sandbox.run(&["reap"]).success().split(' ').nth(1).unwrap().parse::<u32>().unwrap();
    let total = std::thread::scope(|scope| [scope.spawn(reap), scope.spawn(reap)].map(|reaper| reaper.join().unwrap()));
    assert_eq!((total[0] + total[1], reap()), (100, 0));
    assert_eq!(sorted_ids(&sandbox, "starch.toml"), ["live"]);
}

#[tokio::test]
async fn the_service_reaps_by_itself() {
    let sandbox = Sandbox::new(&format!("plugins = '::CookieArgs'\nservice.reap_interval = 0.05\n{SQLITE}"));
    litter(&sandbox, 20).await;
    let service = sandbox.serve();
    wait_until("it has reaped", || service.get("/metrics").text.contains("starch_reaped_total 20\n"));
}

#[tokio::test]
async fn only_a_terminal_is_shown_progress() {
    let sandbox = Sandbox::new(SQLITE);
    litter(&sandbox, 20).await;
    let reap = format!("{} reap", starch_tests::build_dir().join("starch").display());
    let shown =
        Ran::of(sandbox.command_of(Path::new("script")).env("TERM", "xterm").args(["-qec", &reap, "/dev/null"]))
            .success();
    assert!(shown.contains("] reaped ") && shown.contains("reaped 20 expired states"), "{shown:?}");
    assert_eq!(sandbox.run(&["reap"]).stderr, "");
}

#[tokio::test]
async fn a_migration_keeps_each_states_life_and_logout_and_overwrites_nothing() {
    let sandbox = Sandbox::new(SQLITE);
    sandbox.write("new.toml", "namespace = 'new'\nstore = { class = '::File', path = 'files', key_separator = '/' }");
    litter(&sandbox, 3).await;
    for (id, expires) in [("brief", "1000"), ("lasting", "0"), ("both", "1000"), ("leaves", "1000")] {
        sandbox.run(&["state", "set", id, "from", "\"old\"", "--expires", expires]).success();
    }
    sandbox.run(&["state", "set", "both", "from", "\"new\"", "--config", "new.toml"]).success();

    let migrate = || sandbox.run(&["migrate", "--to", "new.toml"]).success();
    assert_eq!(migrate(), "copied 3 states; the target already had 1; 0 had ended\n");
    sandbox.run(&["state", "delete", "leaves"]).success();
    assert_eq!(migrate(), "copied 0 states; the target already had 3; 1 had ended\n");
    assert_eq!(sorted_ids(&sandbox, "new.toml"), ["both", "brief", "lasting"]);

    let later = || std::time::SystemTime::now() + std::time::Duration::from_secs(1001);
    let target = sandbox.builder().file(sandbox.path("new.toml")).clock(later).build().await.unwrap();
    for (id, from) in [("brief", None), ("lasting", Some("old")), ("both", Some("new"))] {
        assert_eq!(target.state_with_id(id).await.unwrap().get::<String>("from").await.unwrap().as_deref(), from);
    }
}

#[test]
fn a_migration_copies_beneath_encryption_and_refuses_configs_that_differ_in_it() {
    let config = |path: &str, key: char| {
        let keys = format!("encryption_keys = '{}'", key.to_string().repeat(64));
        format!("plugins = ['::HashKeys', '::Encrypt']\n{keys}\nstore = {{ class = '::SQLite', path = '{path}' }}")
    };
    let sandbox = Sandbox::new(&config("old.db", 'a'));
    sandbox.run(&["state", "set", "id", "a", "1"]).success();
    for differing in [SQLITE.to_owned(), config("new.db", 'b')] {
        sandbox.write("new.toml", differing);
        assert!(!sandbox.run(&["migrate", "--to", "new.toml"]).failure(&["differ", "::Encrypt"]).contains("aaaa"));
    }
    sandbox.write("new.toml", config("new.db", 'a'));
    sandbox.run(&["migrate", "--to", "new.toml"]).success();
    assert_eq!(
        sandbox.run(&["state", "get", "id", "--config", "new.toml"]).success(),
        format!("{}\n", json!({"a": 1}))
    );
}

#[test]
fn a_migration_into_memory_is_refused() {
    let sandbox = Sandbox::new(SQLITE);
    sandbox.write("new.toml", "store = '::Memory'");
    sandbox.run(&["migrate", "--to", "new.toml"]).failure(&["the copies would be lost"]);
}

#[test]
fn a_reader_that_has_left_does_not_turn_a_failure_into_success() {
    let sandbox = Sandbox::new("plugins = '::DisableStore'\nstore = { class = '::Memory', disable_set = true }");
    let (reader, writer) = std::io::pipe().unwrap();
    drop(reader);
    Ran::of(sandbox.command().arg("test").stdout(writer)).failure(&["nothing could be checked"]);
}

#[test]
fn an_object_is_read_from_stdin_but_no_further_than_the_limit() {
    let sandbox = Sandbox::new(&format!("max_state_bytes = 500\n{SQLITE}"));
    let set = |input: &Path| {
        Ran::of(sandbox.command().args(["state", "set", "a", "-"]).stdin(std::fs::File::open(input).unwrap()))
    };
    sandbox.write("object.json", "\u{feff}{\"n\": 1}\r\n");
    assert_eq!(set(&sandbox.path("object.json")).success(), "saved\n");
    set(Path::new("/dev/zero")).failure(&["500 bytes", "max_state_bytes"]);
    assert_eq!(sandbox.run(&["state", "get", "a"]).success(), "{\"n\":1}\n");
}

#[test]
fn check_finds_what_would_keep_the_service_from_starting() {
    let check = |config: &str| Sandbox::new(&format!("store = '::Memory'\n{config}")).run(&["check"]);
    check("service.listen = '5000'").failure(&["listen under [service]", "HOST:PORT"]);
    check("service.listen = '0.0.0.0:5000'").failure(&["without a token"]);
    check("service.token = 'Zoë'").failure(&["token", "printable ASCII"]);
    assert!(check("").success().contains("not for `starch serve`, since no plugin carries the id"));
    for listen in ["0.0.0.0:5000", "unix:starch.sock"] {
        let config = format!("plugins = '::CookieArgs'\nservice = {{ listen = '{listen}', token = 'secret' }}");
        assert!(!check(&config).success().contains("note:"));
    }
}
