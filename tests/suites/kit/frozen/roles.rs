//! The frozen plugin's options, hooks, methods and proxy, and the host's services to it.

use serde_json::{Value, json};
use starch::{Manager, State};
use starch_tests::{Clock, Ran};

use super::{CONFIG, sandbox};

async fn stored(manager: &Manager) -> State {
    let mut state = manager.state().unwrap();
    state.insert("a", 1).await.unwrap();
    state.save().await.unwrap();
    state
}

async fn call(state: &mut State, method: &str, args: Value) -> Value {
    state.call(&format!("witness.{method}"), args).await.unwrap()
}

#[tokio::test]
async fn options_of_every_kind_are_checked_and_converted() {
    let table = "[witness_table]
        flag = 'true'
        count = '7'
        ratio = '0.5'
        pause = '250ms'
        life = '2h'
        file = 'notes.txt'
        side = 'left'
        names = 'one'
        sizes = { small = '1' }
        password = 'hush-hush'
        rest = [1, 'two']";
    let sandbox = sandbox(&format!("{CONFIG}{table}"));
    let expected = json!({
        "flag": true, "count": 7, "ratio": 0.5, "pause": "0.25 s", "life": 7200, "file": sandbox.path("notes.txt"),
        "side": "Left", "names": ["one"], "sizes": {"small": 1}, "password": "hush-hush", "rest": [1, "two"],
    });
    let mut state = sandbox.manager().await.state().unwrap();
    assert_eq!(call(&mut state, "options", json!({})).await, json!(["plain", expected]));
    assert!(!sandbox.run(&["check"]).success().contains("hush"));

    sandbox.write("starch.toml", format!("{CONFIG}witness_text = 'wrong'"));
    sandbox.run(&["check"]).failure(&["witness_text", "anything but that", "line 3"]);
}

#[tokio::test]
async fn a_proxy_supplies_a_value() {
    let sandbox = sandbox(&format!("{CONFIG}expires = ['&proxy', 'Frozen::Witness', 'sum', 30, 12]"));
    assert_eq!(sandbox.manager().await.expires().as_secs(), 42);
}

#[tokio::test]
async fn each_operation_is_hooked_under_its_own_name() {
    let sandbox = sandbox(CONFIG);
    let manager = sandbox.manager().await;
    let mut observer = manager.state().unwrap();
    let mut events = async || observer.call::<Vec<String>>("witness.events", json!({})).await.unwrap();
    assert_eq!(events().await[..3], ["started", "opened new", "before call"]);
    let mut state = stored(&manager).await;
    macro_rules! hooked {
        ($($name:ident($($argument:expr),*)),*) => {$(
            events().await;
            state.$name($($argument),*).await.unwrap();
            let seen = events().await;
            for side in ["before", "after"] {
                assert!(seen.contains(&format!("{side} {}", stringify!($name))), "{seen:?}");
            }
        )*};
    }
    hooked!(reload(), rollback(), mark_dirty(), mark_clean(), set_expires(60), reset_expires());
    hooked!(update(|draft| draft.insert("a", 2)), clear(), reset_id(), save(), delete());

    assert!(manager.state_with_id("eager").await.unwrap().is_loaded());
    let seen = events().await.join(", ");
    assert!(seen.contains("opened by id, before load, after load, before open, after open"), "{seen}");
}

#[tokio::test]
async fn a_method_reads_and_changes_each_part_of_a_state() {
    let (sandbox, clock) = (sandbox(CONFIG), Clock::default());
    let manager = sandbox.builder().clock(clock.reader()).build().await.unwrap();
    let (mut state, created) = (stored(&manager).await, clock.now());
    clock.advance(5);
    let id = state.id().as_str().to_owned();
    assert_eq!(call(&mut state, "change", json!("mark_dirty")).await["is"], json!(["loaded", "in_store", "dirty"]));
    call(&mut state, "change", json!("insert")).await;
    let expected = json!({
        "id": id, "is": ["loaded", "in_store"], "expires": 7200, "created": created, "modified": created + 5,
        "data": {"a": 1}, "own": "was here",
    });
    assert_eq!(call(&mut state, "look", json!({})).await, expected);

    for (change, part, value) in
        [("remove", "data", json!({})), ("set_expires", "expires", json!(321)), ("clear", "own", Value::Null)]
    {
        assert_eq!(call(&mut state, "change", json!(change)).await[part], value);
    }
    call(&mut state, "change", json!("reset_id")).await;
    assert_ne!(state.id().as_str(), id);
    assert!(call(&mut state, "change", json!("delete")).await["is"].as_array().unwrap().contains(&json!("deleted")));
    assert!(state.is_deleted());
}

#[test]
fn a_hook_revokes_a_state() {
    let sandbox = sandbox(CONFIG);
    let service = sandbox.serve();
    let id = service.create(json!({"expelled": true}));
    assert_eq!(service.finish(json!({"id": id, "set": {"a": 1}}))["outcome"], "gone");
}

#[test]
fn each_kind_of_error_keeps_its_meaning_and_a_panic_fails_only_the_call() {
    let sandbox = sandbox(CONFIG);
    let service = sandbox.serve();
    let kinds = [("Panic", 500), ("Failed", 500), ("Invalid", 400), ("TooLarge", 413), ("Refused", 403)];
    for (kind, status) in
        kinds.into_iter().chain([("Config", 500), ("Store", 503), ("Conflict", 409), ("Revoked", 410)])
    {
        let answer = service.post("/call", json!({"id": "a", "method": "witness.fail", "args": kind}));
        assert_eq!(answer.status, status, "{kind}: {}", answer.text);
    }
}

#[tokio::test]
async fn the_host_lends_its_clock_files_and_stores() {
    let own = "witness_store = { class = 'Frozen::Shelf', path = 'own.json' }";
    let (sandbox, clock) = (sandbox(&format!("{CONFIG}{own}")), Clock::default());
    sandbox.write("note.txt", "Zoë");
    let manager = sandbox.builder().clock(clock.reader()).build().await.unwrap();
    let mut state = manager.state().unwrap();
    let (now, folder, text): (u64, std::path::PathBuf, String) = state.call("witness.host", "note.txt").await.unwrap();
    assert_eq!((now, folder, text.as_str()), (clock.now(), sandbox.path(""), "Zoë"));
    assert_eq!(call(&mut state, "echo", json!({"a": [1]})).await, json!({"a": [1]}));
    for count in [1, 2] {
        assert_eq!(call(&mut state, "tally", json!({})).await, count);
    }
    assert!(std::fs::read_to_string(sandbox.path("shelf.json")).unwrap().contains("starch-state:witness~tally"));
}

#[test]
fn notices_and_log_lines_reach_the_hosts_log_at_their_level() {
    let log = Ran::of(sandbox(CONFIG).command().arg("check").env("RUST_LOG", "info")).stderr;
    for (level, text) in
        [("WARN", "is listening"), ("ERROR", "says Error"), ("WARN", "says Warn"), ("INFO", "says Info")]
    {
        assert!(log.lines().any(|line| line.contains(level) && line.contains(text)), "{text} is not in:\n{log}");
    }
    assert!(!log.contains("says Debug"), "{log}");
}
