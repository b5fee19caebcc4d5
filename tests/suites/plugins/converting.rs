//! `starch migrate` between configs that differ in `::HashKeys` and `::Encrypt`, and real processes going through the steps.

use serde_json::json;
use starch_tests::{Ran, Sandbox, Service};

use crate::turning_on::{hash, options};

const BOTH: &[&str] = &["::HashKeys", "::Encrypt"];

/// Writes `NAME.toml`, for `plugins` at `step` on the database `path`.
fn write_config(sandbox: &Sandbox, name: &str, plugins: &[&str], step: usize, path: &str) {
    let (listed, options) = ([&["::CookieArgs"], plugins].concat(), options(plugins, step));
    let store = format!("store = {{ class = '::SQLite', path = '{path}' }}");
    sandbox.write(&format!("{name}.toml"), format!("plugins = {listed:?}\nexpires = 0\n{options}{store}"));
}

fn run(sandbox: &Sandbox, config: &str, args: &[&str]) -> Ran {
    sandbox.run(&[args, &["--config", &format!("{config}.toml")]].concat())
}

fn migrate(sandbox: &Sandbox, from: &str, to: &str) -> Ran {
    run(sandbox, from, &["migrate", "--to", &format!("{to}.toml")])
}

fn stored_ids(sandbox: &Sandbox, path: &str) -> Vec<String> {
    write_config(sandbox, "bare", &[], 3, path);
    let listed = run(sandbox, "bare", &["state", "list"]).success();
    let mut ids: Vec<_> = listed.lines().map(String::from).collect();
    ids.sort();
    ids
}

#[test]
fn a_migration_encrypts_decrypts_and_hashes_and_carries_logouts() {
    let sandbox = Sandbox::empty();
    let chain: [&[&str]; 7] =
        [&[], &["::Encrypt"], &[], &["::HashKeys"], &["::Encrypt", "::HashKeys"], &["::HashKeys"], &["::HashKeys"]];
    for (at, plugins) in chain.iter().enumerate() {
        write_config(&sandbox, &at.to_string(), plugins, 3, &format!("{at}.db"));
    }
    run(&sandbox, "0", &["state", "set", "stays", "user", "7"]).success();
    run(&sandbox, "0", &["state", "delete", "left"]).success();
    for at in 1..chain.len() {
        let (from, to) = ((at - 1).to_string(), at.to_string());
        assert_eq!(migrate(&sandbox, &from, &to).success(), "copied 1 state; the target already had 0; 1 had ended\n");
        assert_eq!(run(&sandbox, &to, &["state", "get", "stays", "user"]).success(), "7\n");
    }
    assert_eq!(stored_ids(&sandbox, "6.db"), [hash("stays")]);

    write_config(&sandbox, "bound", BOTH, 3, "bound.db");
    migrate(&sandbox, "6", "0").failure(&["differ", "::HashKeys hides the ids"]);
    migrate(&sandbox, "6", "bound").failure(&["those listed before it may differ"]);
}

#[test]
fn a_store_with_both_forms_is_copied_in_the_new_one() {
    for (others, old) in [(&[][..], "old".to_owned()), (&["::SecureStateID"], hash("long"))] {
        let (sandbox, plugins) = (Sandbox::empty(), [others, BOTH].concat());
        write_config(&sandbox, "before", others, 3, "a.db");
        write_config(&sandbox, "mixed", &plugins, 2, "a.db");
        write_config(&sandbox, "after", &plugins, 3, "b.db");
        run(&sandbox, "before", &["state", "set", &old, "user", "1"]).success();
        run(&sandbox, "mixed", &["state", "set", "new", "user", "2"]).success();

        assert!(migrate(&sandbox, "mixed", "after").success().starts_with("copied 2 states"));
        for (id, user) in [(old.as_str(), "1\n"), ("new", "2\n")] {
            assert_eq!(run(&sandbox, "after", &["state", "get", id, "user"]).success(), user);
        }
        let mut hashes = [hash(&old), hash("new")];
        hashes.sort();
        assert_eq!(stored_ids(&sandbox, "b.db"), hashes);
    }
}

#[test]
fn what_cannot_be_converted_is_left_and_fails_the_command() {
    let sandbox = Sandbox::empty();
    write_config(&sandbox, "plain", &[], 3, "a.db");
    write_config(&sandbox, "encrypted", &["::Encrypt"], 3, "a.db");
    write_config(&sandbox, "elsewhere", &[], 3, "b.db");
    run(&sandbox, "plain", &["state", "set", "id", "user", "7"]).success();
    migrate(&sandbox, "encrypted", "elsewhere").failure(&["left 1 state", "cannot decode"]);
    migrate(&sandbox, "plain", "encrypted").failure(&["one store", "accept_"]);
    migrate(&sandbox, "encrypted", "plain").failure(&["one store", "another store or namespace"]);
    write_config(&sandbox, "first", BOTH, 1, "a.db");
    migrate(&sandbox, "plain", "first").failure(&["one store", "write_unhashed"]);
    assert_eq!(run(&sandbox, "plain", &["state", "get", "id", "user"]).success(), "7\n");

    write_config(&sandbox, "hashed", &["::HashKeys"], 3, "c.db");
    write_config(&sandbox, "second", BOTH, 2, "c.db");
    write_config(&sandbox, "third", BOTH, 3, "d.db");
    run(&sandbox, "hashed", &["state", "set", "id", "user", "7"]).success();
    for target in ["second", "third"] {
        migrate(&sandbox, "second", target).failure(&["left 1 state", "only their ids"]);
    }
}

#[test]
fn real_processes_go_through_the_steps_under_traffic_and_lose_nothing() {
    let (sandbox, plugins) = (Sandbox::empty(), ["::SecureStateID", "::Encrypt", "::HashKeys"]);
    let serve = |step: usize| {
        write_config(&sandbox, &step.to_string(), if step == 0 { &plugins[..1] } else { &plugins }, step, "a.db");
        Service::start(sandbox.command().args(["serve", "--listen=127.0.0.1:0", "-c", &format!("{step}.toml")]))
    };
    let mut behind = serve(0);
    let create = |count| -> Vec<_> { (0..count).map(|_| behind.create(json!({"n": 0}))).collect() };
    let (busy, idle, mut leaving) = (create(10), create(3), create(3));
    let mut left = Vec::new();

    for step in 1..=3 {
        if step == 3 {
            // A second run finds hashes as long as ids, and must leave them be.
            for from in ["0", "2"] {
                assert!(migrate(&sandbox, from, "2").success().contains("in place"));
            }
        }
        let ahead = serve(step);
        std::thread::scope(|scope| {
            for service in [&*behind, &*ahead, &*behind, &*ahead] {
                let busy = &busy;
                scope.spawn(move || busy.iter().for_each(|id| _ = service.finish(json!({"id": id, "add": {"n": 1}}))));
            }
        });
        left.extend(leaving.pop());
        ahead.finish(json!({"id": left.last(), "delete": true}));
        for service in [&behind, &ahead] {
            busy.iter().for_each(|id| assert_eq!(service.begin(id)["data"], json!({"n": 4 * step})));
            idle.iter().for_each(|id| assert_eq!(service.begin(id)["data"], json!({"n": 0})));
            left.iter().for_each(|id| assert_ne!(service.begin(id)["id"], **id));
        }
        behind = ahead;
    }
    let stored = stored_ids(&sandbox, "a.db");
    assert!(busy.iter().chain(&idle).all(|id| stored.contains(&hash(id)) && !stored.contains(id)));
}
