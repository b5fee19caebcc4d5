//! Stores in C.

mod valgrind;

use std::path::Path;
use std::process::Command;

use serde_json::json;
use starch_tests::{Client, Ran, Sandbox, Service, Signal, build_dir, repository};

use crate::outside::{code_blocks, succeed};

const ODD: &str = "plugins = '::CookieArgs'\n[store]\nclass = 'Test::Odd'\npassword = 'open-sesame'\n";

/// Compiles `source` with today's header into the sandbox's search path.
fn compile(sandbox: &Sandbox, source: &Path, library: &str, flags: &[&str]) {
    let mut cc = sandbox.command_of("cc".as_ref());
    cc.args(["-shared", "-fPIC", "-pthread", "-I"]).arg(repository().join("host/include"));
    succeed(cc.args(flags).arg(source).args(["-o", &format!("plugins/lib{library}.so")]));
}

/// A sandbox with `Test::Odd`, in whose table `members` override the usual ones.
fn odd(config: &str, members: &str) -> Sandbox {
    let sandbox = Sandbox::new(config);
    let source = repository().join("tests/suites/kit/c_store/odd.c");
    compile(&sandbox, &source, "test_odd", &[&format!("-DTABLE={members}")]);
    sandbox
}

fn keeps_a_session(service: &Client) {
    let id = service.create(json!({"user": "Zoë"}));
    assert_eq!(service.begin(&id)["data"], json!({"user": "Zoë"}));
}

#[test]
fn the_manuals_steps_give_a_store_that_passes_and_serves_with_no_rust_on_the_path() {
    let sandbox = Sandbox::empty();
    let steps = code_blocks("c-stores.md", "sh").remove(0);
    for tool in ["cargo", "rustc"] {
        std::os::unix::fs::symlink("/bin/false", sandbox.path(tool)).unwrap();
    }
    let path = format!("{}:{}:{}", sandbox.path("").display(), build_dir().display(), std::env::var("PATH").unwrap());
    let mut shell = sandbox.command_of("sh".as_ref());
    let printed = succeed(shell.env("PATH", path).args(["-ec", steps.strip_suffix("starch serve\n").unwrap()]));
    assert!(printed.contains("Acme::Vault (store)") && !printed.contains("not declared"), "{printed}");
    assert!(sandbox.path("vault/libacme_vault.so").exists());

    let config = std::fs::read_to_string(sandbox.path("vault/starch.toml")).unwrap();
    sandbox.write("vault/starch.toml", config + "max_bytes = 500\n");
    let service = Service::start(sandbox.command().args(["serve", "--listen=127.0.0.1:0", "-c", "vault/starch.toml"]));
    keeps_a_session(&service);
    service.post("/finish", json!({"id": "a", "set": {"a": "a".repeat(500)}})).assert_error(413, &["max_bytes"]);
}

#[test]
fn the_smallest_store_loads_and_fails_the_contract() {
    let sandbox = Sandbox::new("store = 'Acme::Sieve'");
    sandbox.write("sieve.c", code_blocks("c-stores.md", "c").concat());
    compile(&sandbox, &sandbox.path("sieve.c"), "acme_sieve", &["-std=c99", "-pedantic"]);
    sandbox.run(&["test"]).failure(&["checks failed"]);
}

#[test]
fn only_a_store_is_written_in_c_and_under_any_name() {
    let sandbox = Sandbox::new("store = '::Key_Vault2'\nplugins_dir = 'starch-store-key-vault2'");
    sandbox.run(&["new", "plugin", "Acme::Vault", "--lang", "c"]).failure(&["only a store"]);
    assert!(!sandbox.path("acme-vault").exists());
    sandbox.run(&["new", "store", "::Key_Vault2", "--lang", "c"]).success();
    succeed(sandbox.command_of("make".as_ref()).args(["-C", "starch-store-key-vault2"]));
    assert!(sandbox.run(&["check"]).success().contains("swap, scan, reap"));
}

#[test]
fn a_store_of_the_first_header_loads_and_its_source_compiles_with_todays() {
    let sandbox = Sandbox::new("plugins = '::CookieArgs'\nstore = 'Frozen::Vault'");
    let archive = repository().join("tests/frozen/c-store.tar.gz");
    Ran::of(Command::new("tar").current_dir(sandbox.path("plugins")).arg("-xzf").arg(archive)).success();
    succeed(sandbox.command_of("make".as_ref()).args(["-C", "plugins"]));
    keeps_a_session(&sandbox.serve());

    std::fs::remove_file(sandbox.path("plugins/starch_store.h")).unwrap();
    compile(&sandbox, &sandbox.path("plugins/store.c"), "frozen_vault", &[]);
    keeps_a_session(&sandbox.serve());
}

#[test]
fn a_wrong_version_or_table_is_refused_with_the_reason() {
    let option = |members: &str| format!(".options = (const starch_option[]){{{{{members}}}, {{0}}}}");
    for (members, words) in [
        (".major = 2", ["version 2.0 of starch_store.h, and this host has 1.0", "upgrade Starch"]),
        (".minor = 99", ["version 1.99", "upgrade Starch"]),
        (".major = 0", ["version 0.0", "; rebuild it"]),
        (".size = 0", ["its size as 0", "STARCH_STORE_HEADER"]),
        (".size = sizeof(starch_store) - 1", ["its size as", "STARCH_STORE_HEADER"]),
        (".get = NULL", ["has no get", "needs"]),
        (".remove = NULL", ["has no remove", "needs"]),
        (".name = NULL", ["has no name", "needs"]),
        (".magic = {0}", ["starch_entry_testodd", "not a Starch entry point"]),
        (&option(r#".name = "max_expires""#), ["max_expires", "rename it"]),
        (&option(r#".name = "colour", .kind = 77"#), ["colour", "kind 77"]),
    ] {
        odd(ODD, members).run(&["check"]).failure(&[&["libtest_odd.so"], &words[..]].concat());
    }
}

#[test]
fn what_a_shorter_table_leaves_out_is_never_called() {
    for (members, is_whole) in [("", true), (".size = offsetof(starch_store, swap)", false)] {
        let sandbox = odd(ODD, members);
        let mut service = sandbox.serve();
        assert_eq!(service.get("/metrics").text.contains(" 4711"), is_whole);
        service.process.signal(Signal::Term);
        assert!(service.process.wait().success());
        assert_eq!(service.process.output().contains("flushed"), is_whole);
    }
}

#[test]
fn options_are_declared_checked_and_handed_over_as_text() {
    let sandbox = odd(&format!("{ODD}loud = 'yes'\nport = '12'"), "");
    let checked = sandbox.run(&["state", "get", "a"]);
    assert!(checked.stderr.contains("password=*** loud=true port=12 share=0.25 patience=0.5"), "{checked:?}");
    let described = sandbox.run(&["plugins", "Test::Odd"]).success();
    assert!(described.contains("For the server.") && described.contains("secret"), "{described}");

    for (config, words) in [
        (format!("{ODD}port = -1"), ["store.port: no port is negative", "line 5"]),
        (format!("{ODD}port = 'many'"), ["store.port", "whole number"]),
        (format!("{ODD}prot = 1"), ["prot", "port"]),
        (ODD.replace("'open-sesame'", r#""a\u0000b""#), ["store.password", "zero byte"]),
        ("store = 'Test::Odd'".into(), ["store.password", "required"]),
    ] {
        sandbox.write("starch.toml", config);
        sandbox.run(&["check"]).failure(&words);
    }
}

#[test]
fn calls_that_block_or_fail_hold_up_no_others() {
    let sandbox = odd(ODD, "");
    let mut service = sandbox.serve();
    let client = (*service).clone();
    let begin = |id: &str| client.post("/begin", json!({"headers": ["Cookie", format!("session={id}")]}));
    let blocked = 2 * std::thread::available_parallelism().unwrap().get().min(64);
    std::thread::scope(|scope| {
        for number in 0..blocked {
            scope.spawn(move || begin(&format!("blocks-{number}")).json());
        }
        // Without a swap, the calls of two keys may share a lock.
        let are_blocked = |log: String| log.matches("blocked").count() >= blocked / 2;
        service.process.wait_for("the calls block", |process| are_blocked(process.output()));
        assert_eq!(client.get("/metrics").status, 200);
        sandbox.write("gate", "");
    });

    begin("this-one-fails").assert_error(503, &["Test::Odd", "starch-state:***"]);
    begin("silent-one").assert_error(503, &["its get returned -1, and gave no reason"]);
    begin("conflicts").assert_error(503, &["its get returned 1, which is no status"]);
    begin("null-pointer").assert_error(503, &["its get handed back NULL"]);
    assert_ne!(begin("binary").json()["id"], "binary");
}
