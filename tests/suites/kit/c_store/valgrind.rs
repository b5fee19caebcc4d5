//! The unsafe code of the ABI and of the loader, and the store that `starch new` writes in C, under valgrind.

use std::process::Command;
use std::time::Instant;

use serde_json::json;
use starch_tests::{Client, Process, Ran, Sandbox, Signal, build_dir, free_port};

use super::{ODD, keeps_a_session, odd};
use crate::outside::succeed;

const FAULT: i32 = 99;

fn starch_under_valgrind(sandbox: &Sandbox) -> Command {
    let mut valgrind = sandbox.command_of("valgrind".as_ref());
    valgrind.args(["--quiet", "--leak-check=full", "--show-leak-kinds=definite", "--errors-for-leak-kinds=definite"]);
    valgrind.args(["--read-inline-info=no", &format!("--error-exitcode={FAULT}")]);
    // Most of the time goes into translating code that runs once, and this saves a third of that.
    valgrind.args(["--vex-guest-chase=no", "--fair-sched=try"]);
    valgrind.arg(build_dir().join("starch"));
    valgrind
}

fn with_new_store(config: &str) -> Sandbox {
    let sandbox = Sandbox::new(&format!("plugins_dir = 'acme-vault'\n{config}"));
    sandbox.run(&["new", "store", "Acme::Vault", "--lang", "c"]).success();
    succeed(sandbox.command_of("make".as_ref()).args(["-C", "acme-vault"]));
    sandbox
}

#[test]
fn the_c_store_keeps_the_contract_without_a_wrong_access_or_a_leak() {
    let sandbox = with_new_store("store = 'Acme::Vault'");
    Ran::of(starch_under_valgrind(&sandbox).arg("test")).success();
}

#[test]
fn calls_panics_and_drops_cross_the_boundary_without_a_wrong_access_or_a_leak() {
    let plugins = "plugins = ['::CookieArgs', '::Trace', 'Test::Panics']\npanic_in_drop = true";
    let sandbox = with_new_store(&format!("{plugins}\nstore = 'Acme::Vault'")).with_fixtures(&["Test::Panics"]);
    let address = format!("127.0.0.1:{}", free_port());
    let mut process = Process::start(starch_under_valgrind(&sandbox).args(["serve", "--listen", &address]));
    // On a busy machine, it may take longer to start than one wait allows.
    for _ in 0..10 {
        let since = Instant::now();
        process.wait_for("it listens", |it| it.output().contains("listening on") || since.elapsed().as_secs() >= 30);
    }
    let service = Client::new(&format!("http://{address}"));

    keeps_a_session(&service);
    let id = service.create(json!({"a": 1}));
    service.post("/begin", json!({"headers": ["X-Panic", "1"]})).assert_error(500, &["request hook"]);
    service.post("/finish", json!({"id": id, "set": {"panic": true}})).assert_error(500, &["the hook was"]);
    service.post("/call", json!({"id": id, "method": "panic"})).assert_error(500, &["the method was"]);
    service.finish(json!({"id": id, "delete": true}));

    process.signal(Signal::Term);
    assert!(process.wait().success(), "{}", process.output());
}

#[test]
fn a_store_that_hands_back_more_than_it_has_is_caught() {
    let ran = Ran::of(starch_under_valgrind(&odd(ODD, "")).args(["state", "get", "overreads"]));
    assert!(ran.code == Some(FAULT) && ran.stderr.contains("Invalid read"), "{ran:?}");
}
