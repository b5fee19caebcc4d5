//! SIGHUP, and library files that change under a running service.

use std::fs;
use std::path::Path;

use serde_json::json;
use starch_tests::servers::redis::Redis;
use starch_tests::{Ran, Sandbox, Service, Signal, build_dir, free_port, wait_until};

use crate::setup::{MEMORY, SQLITE, metric, sandbox, with_plugins};
use crate::wire::Wire;

const COUNTER: &str = "plugins/libtest_counter.so";
const RELOADS: &str = r#"starch_reloads_total{outcome="ok"}"#;

fn built(library: &str) -> Vec<u8> {
    fs::read(build_dir().join(format!("lib{library}.so"))).unwrap()
}

/// A build of `Test::Counter` whose method has another name, of the same length.
fn counter_with(method: &str) -> Vec<u8> {
    let mut bytes = built("starch_fixture_plugins");
    let places: Vec<_> =
        (0..bytes.len()).filter(|at| bytes[*at] == b'c' && bytes[*at..].starts_with(b"counter.add")).collect();
    places.into_iter().for_each(|at| bytes[at..at + method.len()].copy_from_slice(method.as_bytes()));
    bytes
}

/// A sandbox in which `Test::Counter` is a file of its own.
fn with_counter() -> Sandbox {
    let sandbox = Sandbox::new("plugins = ['::CookieArgs', 'Test::Counter']\nstore = '::Memory'");
    sandbox.write(COUNTER, built("starch_fixture_plugins"));
    sandbox
}

fn proc_file(service: &Service, name: &str) -> String {
    fs::read_to_string(format!("/proc/{}/{name}", service.process.id())).unwrap()
}

#[test]
fn a_library_may_be_overwritten_cut_or_removed_and_a_new_build_takes_effect_at_a_reload() {
    let sandbox = with_counter();
    let mut service = sandbox.serve();
    assert_eq!(service.call("a", "counter.add", json!({}))["result"], 1);
    let maps = proc_file(&service, "maps");
    assert!(maps.contains("libtest_counter.so") && !maps.contains(COUNTER), "{maps}");
    let loaded = metric(&service, "starch_loaded_libraries").unwrap();

    let new = counter_with("counter.sum");
    for (count, contents, cause) in [
        (2, Some(&new[..100_000]), "cut short"),
        (3, Some(&[][..]), "not a shared library"),
        (4, None, "no plugin named"),
    ] {
        contents.map_or_else(|| fs::remove_file(sandbox.path(COUNTER)).unwrap(), |bytes| sandbox.write(COUNTER, bytes));
        assert!(service.reload().unwrap_err().contains(cause));
        assert_eq!(service.call("a", "counter.add", json!({}))["result"], count);
    }
    assert_eq!(metric(&service, r#"starch_reloads_total{outcome="failed"}"#), Some(3.0));
    assert_eq!(metric(&service, "starch_last_reload_failed"), Some(1.0));

    sandbox.write(COUNTER, &new);
    assert!(service.reload().unwrap().contains("every store is kept"));
    assert_eq!(service.call("a", "counter.sum", json!({}))["result"], 5);
    service.post("/call", json!({"id": "a", "method": "counter.add"})).assert_error(400, &["counter.add"]);
    assert_eq!((metric(&service, RELOADS), metric(&service, "starch_last_reload_failed")), (Some(1.0), Some(0.0)));

    sandbox.write(COUNTER, built("starch_fixture_plugins"));
    service.reload().unwrap();
    assert_eq!(service.call("a", "counter.add", json!({}))["result"], 6);
    assert_eq!(metric(&service, "starch_loaded_libraries"), Some(loaded + 1.0), "a build was loaded twice");
}

/// Serves with mounts of its own, which `mounts` makes. Its temporary folder is `tmp` in the sandbox.
fn serve_with_mounts(sandbox: &Sandbox, mounts: &str) -> Service {
    fs::create_dir_all(sandbox.path("tmp")).unwrap();
    let script = format!(r#"{mounts} && exec "$0" serve --listen 127.0.0.1:0"#);
    let mut command = sandbox.command_of(Path::new("unshare"));
    command.args(["--map-root-user", "--mount", "sh", "-c", &script]).arg(build_dir().join("starch"));
    Service::start(command.env("TMPDIR", sandbox.path("tmp")))
}

#[test]
fn the_copy_needs_no_temporary_folder_and_with_one_it_needs_no_proc() {
    for mounts in ["mount -t tmpfs -o noexec none tmp", "mount -t tmpfs -o ro none tmp", "mount -t tmpfs none /proc"] {
        let sandbox = with_counter();
        let service = serve_with_mounts(&sandbox, mounts);
        sandbox.write(COUNTER, "");
        assert_eq!(service.call("a", "counter.add", json!({}))["result"], 1, "{mounts}");
        assert!(!service.process.output().contains("in place"));
        assert_eq!(sandbox.path("tmp").read_dir().unwrap().count(), 0);
    }
    let sandbox = with_counter();
    let mut service = serve_with_mounts(&sandbox, "mount -t tmpfs none /proc && mount -t tmpfs -o noexec none tmp");
    service.wait_for_log("libtest_counter.so is loaded in place, since no copy of it could be loaded");
    assert_eq!(service.call("a", "counter.add", json!({}))["result"], 1);
}

#[test]
fn a_library_that_uses_origin_is_loaded_in_place_and_replaced_by_a_rename() {
    let sandbox = with_counter();
    fs::create_dir(sandbox.path("plugins/private")).unwrap();
    // The plugin's code is in a library that the file on the search path needs.
    let install = |name: &str, code: Vec<u8>| {
        sandbox.write(&format!("plugins/private/lib{name}.so"), code);
        let flags = format!(
            "-shared -xc /dev/null -o new.so -Wl,--no-as-needed,-rpath,$ORIGIN/private -Lplugins/private -l{name}"
        );
        Ran::of(sandbox.command_of(Path::new("cc")).args(flags.split(' '))).success();
        fs::rename(sandbox.path("new.so"), sandbox.path(COUNTER)).unwrap();
    };
    install("one", built("starch_fixture_plugins"));
    let mut service = sandbox.serve();
    service.wait_for_log("libtest_counter.so is loaded in place, since it finds other libraries through $ORIGIN");
    assert_eq!(service.call("a", "counter.add", json!({}))["result"], 1);

    install("two", counter_with("counter.sum"));
    service.reload().unwrap();
    assert_eq!(service.call("a", "counter.sum", json!({}))["result"], 2);
}

#[test]
fn a_request_under_way_ends_on_the_old_pipeline_and_the_next_on_its_connection_has_the_new() {
    let sandbox = sandbox(MEMORY, "cookie_name = 'old'\nservice.read_timeout = 0");
    let (mut service, body) = (sandbox.serve(), json!({"id": "a", "add": {"n": 1}}).to_string());
    let mut wire = Wire::to(&service);
    wire.announce("/finish", body.len());

    sandbox.edit("'old'", "'new'");
    service.reload().unwrap();

    assert!(wire.send(&body).answer().text.contains("old=a;"));
    let next = wire.announce("/finish", body.len()).send(&body).answer();
    assert!(next.text.contains("new=a;") && next.json()["added"]["n"] == 2, "{next:?}");
}

#[test]
fn a_store_is_kept_until_its_own_options_or_its_library_change() {
    let sandbox = sandbox("{ class = '::Memory', max_entries = 100 }", "");
    let (library, mut build) = ("plugins/libstarch_store_memory.so", built("starch_store_memory"));
    sandbox.write(library, &build);
    let mut service = sandbox.serve();
    let id = service.create(json!({"user": 7}));
    let sets = r#"starch_store_duration_seconds_count{store="store",class="::Memory",call="set"}"#;

    sandbox.write(library, &build);
    for (from, to) in [
        (r#""Test::Counter""#, r#""::TimeoutStore", "::DisableStore""#),
        ("100 }", "100, timeout = 9, max_expires = 600 }"),
    ] {
        sandbox.edit(from, to);
        assert!(service.reload().unwrap().contains("every store is kept"));
        assert_eq!((&service.begin(&id)["data"], metric(&service, sets)), (&json!({"user": 7}), Some(1.0)));
    }

    build.push(0);
    for change in [&(|| sandbox.edit("100,", "101,")) as &dyn Fn(), &|| sandbox.write(library, &build)] {
        let id = service.create(json!({"user": 8}));
        change();
        let log = service.reload().unwrap();
        assert!(log.contains("started ::Memory (store)") && log.contains("what it held in memory is gone"), "{log}");
        assert_eq!(service.begin(&id)["data"], json!({}));
    }
}

#[test]
fn sub_stores_are_kept_each_in_its_place_and_so_is_a_store_that_a_migration_encloses() {
    let sandbox = with_plugins(&["::DisableStore"], MEMORY, "");
    let mut service = sandbox.serve();
    let old = service.create(json!({"user": 7}));

    let (outer, inner) = ("{ class = '::Memory', max_entries = 9 }", "{ class = '::Memory', disable_set = true }");
    sandbox.edit(MEMORY, &format!("{{ class = '::Layered', outer = {outer}, inner = {inner} }}"));
    assert!(service.reload().unwrap().contains("started ::Memory (store.outer), ::Layered (store)\n"));
    let new = service.create(json!({"user": 8}));
    assert!(service.reload().unwrap().contains("every store is kept"));

    sandbox.edit(r#""Test::Counter""#, r#""::Trace""#);
    assert!(service.reload().unwrap().contains("started ::Layered (store)\n"));
    assert_eq!([&old, &new].map(|id| service.begin(id)["data"]["user"].clone()), [7, 8]);
}

#[test]
fn a_kept_store_keeps_its_connections_and_one_that_is_down_stops_no_reload_unless_it_is_new() {
    let mut redis = Redis::start();
    let sandbox = sandbox(&redis.store(), "expires = 60");
    let mut service = sandbox.serve();
    let id = service.create(json!({"user": 7}));
    // Asking takes a connection, which gets the next number.
    let before: u64 = redis.ask("CLIENT ID");
    sandbox.edit("expires = 60", "expires = 61");
    service.reload().unwrap();
    assert_eq!((&service.begin(&id)["data"]["user"], redis.ask::<u64>("CLIENT ID")), (&json!(7), before + 1));

    redis.crash();
    service.reload().unwrap();
    sandbox.edit(" }", ", call_timeout = 3 }");
    assert!(service.reload().unwrap_err().contains("::Redis cannot start"));
}

#[test]
fn a_replaced_store_is_flushed_before_the_switch_and_after_its_last_request() {
    let store = r#"{ class = "Test::Buffered", path = "old.json" }"#;
    let sandbox = sandbox(store, "service.read_timeout = 0").with_library("starch_fixture_faults", &["Test::Buffered"]);
    let mut service = sandbox.serve();
    let has = |file: &str, id: &str| fs::read_to_string(sandbox.path(file)).unwrap().contains(id);
    let (early, body) = (service.create(json!({"user": 7})), json!({"id": "late", "set": {"k": 1}}).to_string());
    let mut wire = Wire::to(&service);
    wire.announce("/finish", body.len());

    sandbox.edit("old.json", "new.json");
    service.reload().unwrap();
    assert!(has("old.json", &early) && !has("old.json", "late"));
    assert_eq!(wire.send(&body).answer().status, 200);
    wait_until("the old store is flushed", || has("old.json", "late"));

    wire.announce("/finish", body.len());
    sandbox.edit("new.json", "newest.json");
    service.reload().unwrap();
    service.process.signal(Signal::Term);
    assert_eq!(wire.send(&body).answer().status, 200);
    assert!(service.process.wait().success() && has("new.json", "late"));
}

#[test]
fn tokens_change_with_no_gap() {
    let sandbox = sandbox(MEMORY, r#"service.token = ["&proxy", "::File", "read", "token"]"#);
    sandbox.write("token", "first\n");
    let mut service = sandbox.serve();
    for (tokens, statuses) in
        [("first", [200, 401]), (r#"["first", "second"]"#, [200, 200]), ("second", [401, 200]), ("[]", [401, 200])]
    {
        sandbox.write("token", tokens);
        assert_eq!(service.reload().is_err(), tokens == "[]");
        let status =
            |token| service.send("POST", "/begin", &[("Authorization", token)], br#"{"headers": []}"#).unwrap().status;
        assert_eq!(["Bearer first", "Bearer second"].map(status), statuses, "{tokens}");
    }
}

#[test]
fn a_config_that_the_service_would_not_start_with_leaves_the_old_one_serving() {
    let sandbox = sandbox(MEMORY, "expires = 60");
    let mut service = sandbox.serve();
    let id = service.create(json!({"user": 7}));
    for (from, to, cause) in [
        ("60", "'soon'", "must be a duration"),
        (r#""::CookieArgs", "#, r#""::Trace", "#, "no plugin carries the id"),
        ("expires = 60", "service.token = 'pässword'", "printable ASCII"),
    ] {
        sandbox.edit(from, to);
        assert!(service.reload().unwrap_err().contains(cause));
        sandbox.edit(to, from);
    }
    fs::remove_file(sandbox.path("starch.toml")).unwrap();
    assert!(service.reload().unwrap_err().contains("cannot read the config file starch.toml"));
    assert_eq!(service.begin(&id)["data"], json!({"user": 7}));
}

#[test]
fn a_public_service_cannot_lose_its_token_by_a_reload() {
    let sandbox = sandbox(MEMORY, "service.token = 'secret'");
    // In a network of its own, which has no interface that anyone could reach.
    let mut command = sandbox.command_of(Path::new("unshare"));
    command.args(["--map-root-user", "--net"]).arg(build_dir().join("starch")).args(["serve", "--listen", ":8080"]);
    let mut service = Service::start(&mut command);
    assert_eq!(service.url, "http://0.0.0.0:8080");
    service.wait_for_log("the store ::Memory is private to this process");

    sandbox.edit("service.token = 'secret'", "");
    assert!(service.reload().unwrap_err().contains("without a token"));
}

#[test]
fn what_takes_a_restart_is_named_and_the_rest_takes_effect() {
    let listen = format!("127.0.0.1:{}", free_port());
    let sandbox = sandbox(SQLITE, &format!("[service]\nlisten = '{listen}'\nworkers = 1\nreap_interval = 0"));
    let mut service = Service::start(sandbox.command().arg("serve"));
    service.finish(json!({"id": "brief", "set": {"k": 1}, "expires": 1}));
    sandbox.edit(
        &format!("'{listen}'\nworkers = 1\nreap_interval = 0"),
        "'127.0.0.1:0'\nreap_interval = 0.1\nmax_body_bytes = '1KB'",
    );

    let log = service.reload().unwrap();
    assert!(
        ["listen", "workers"]
            .iter()
            .all(|name| log.contains(&format!("service.{name} has changed, which takes a restart")))
    );
    service.post("/begin", " ".repeat(1025)).assert_error(413, &["1024"]);
    wait_until("it reaps", || metric(&service, "starch_reaped_total") == Some(1.0));
}

/// Preloaded into a process, this tells whoever reads the pipe `heap` how many bytes that process has allocated.
const HEAP_GAUGE: &str = r#"
#include <fcntl.h>
#include <malloc.h>
#include <pthread.h>
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>
static void *tell(void *unused) {
    for (;;) {
        int reader = open("heap", O_WRONLY);
        struct mallinfo2 heap = mallinfo2();
        dprintf(reader, "%zu\n", heap.uordblks + heap.hblkhd);
        close(reader);
    }
}
__attribute__((constructor)) static void start(void) {
    pthread_t thread;
    mkfifo("heap", 0600);
    pthread_create(&thread, NULL, tell, NULL);
}
"#;

#[test]
fn a_thousand_reloads_with_nothing_changed_leak_nothing() {
    let store = format!("{{ class = '::Layered', timeout = 9, outer = {MEMORY}, inner = {SQLITE} }}");
    let sandbox = with_plugins(&["::TimeoutStore"], &store, "service.token = ['&proxy', '::Env', 'get', 'TOKEN']");
    sandbox.write("gauge.c", HEAP_GAUGE);
    Ran::of(sandbox.command_of(Path::new("cc")).args(["-shared", "-fPIC", "-pthread", "gauge.c", "-o", "gauge.so"]))
        .success();
    let mut command = sandbox.command();
    command
        .args(["serve", "--listen", "127.0.0.1:0"])
        .env("TOKEN", "secret")
        .env("LD_PRELOAD", sandbox.path("gauge.so"));
    // What is in a thread's cache would count as allocated.
    let mut service = Service::start(command.env("GLIBC_TUNABLES", "glibc.malloc.tcache_count=0"));
    let mut usage_after = |reloads: usize| {
        (0..reloads - 10).for_each(|_| drop(service.reload().unwrap()));
        // The least of ten, since the old pipeline is dropped just after the log says so.
        (0..10).fold([usize::MAX; 4], |least, _| {
            service.reload().unwrap();
            let heap = fs::read_to_string(sandbox.path("heap")).unwrap();
            let heap = heap.lines().next().map_or(usize::MAX, |bytes| bytes.parse().unwrap());
            let count = |folder| fs::read_dir(format!("/proc/{}/{folder}", service.process.id())).unwrap().count();
            let now = [heap, count("fd"), count("task"), proc_file(&service, "maps").lines().count()];
            std::array::from_fn(|at| least[at].min(now[at]))
        })
    };

    let (before, after) = (usage_after(20), usage_after(1000));
    println!("bytes, files, threads and mappings: {before:?} before, {after:?} after");
    // The smallest allocation takes 32 bytes.
    assert!(
        after[0] < before[0].checked_add(8000).unwrap() && (1..4).all(|at| after[at] <= before[at]),
        "{before:?} became {after:?}"
    );
}
