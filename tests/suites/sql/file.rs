//! The store of one file for each state.

use std::fs::{self, File, Permissions};
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::path::{Path, PathBuf};

use serde_json::json;
use starch_tests::{Clock, Sandbox, store_suite};

use crate::config::refuses;

fn store(folder: &Sandbox, options: &str) -> String {
    format!(r#"{{ class = "::File", path = {:?}{options} }}"#, folder.path("states"))
}

/// The records' files, without the locks.
fn records(folder: &Path) -> Vec<PathBuf> {
    let list = |folder: &Path| fs::read_dir(folder).into_iter().flatten().map(|entry| entry.unwrap().path());
    list(folder).flat_map(|subfolder| list(&subfolder)).filter(|path| !path.ends_with(".lock")).collect()
}

#[test]
fn the_store_keeps_the_contract_and_exact_values_and_is_shared() {
    let folder = Sandbox::empty();
    let report = store_suite::passes_conformance(&store(&folder, ""));
    assert!(!report.contains("not declared"), "{report}");
    store_suite::keeps_values_exactly(&store(&folder, ""));
    store_suite::is_shared_by_two_processes(&store(&folder, ""));
}

#[test]
fn any_key_gets_a_private_file_inside_the_folder() {
    let namespace = format!("../../escaped/{}\n", "long".repeat(100));
    let store = r#"{ class = "::File", path = "var/states", key_separator = "/" }"#;
    let sandbox = Sandbox::new(&format!("plugins = [\"::CookieArgs\"]\nnamespace = [{namespace:?}]\nstore = {store}"));

    sandbox.serve().finish(json!({"id": "..", "set": {"n": 1}}));

    let [file] = &records(&sandbox.path("var/states"))[..] else { panic!("not one file") };
    for path in file.ancestors().take(4) {
        assert_eq!(path.metadata().unwrap().mode() & 0o077, 0, "{path:?}");
    }
    assert!(!sandbox.path("escaped").exists());
    assert_eq!(sandbox.run(&["state", "list"]).success(), "..\n");
}

#[tokio::test]
async fn listing_spans_pages_and_reaping_removes_only_expired_records() {
    let (folder, clock) = (Sandbox::empty(), Clock::default());
    let sandbox = store_suite::sandbox(&store(&folder, ", sync = false"));
    let manager = sandbox.builder().clock(clock.reader()).build().await.unwrap();
    for number in 0..1300 {
        let mut state = manager.state_with_id(format!("id{number}")).await.unwrap();
        state.insert("n", number).await.unwrap();
        state.set_expires(if number < 100 { 10 } else { 0 }).await.unwrap();
        state.save().await.unwrap();
    }
    let stranger = records(&folder.path("states"))[0].with_file_name("notes.txt");
    fs::write(&stranger, r#"{"key":"starch-state:stranger","expiration":1}"#).unwrap();

    clock.advance(9);
    assert_eq!(manager.reap(drop).await.unwrap(), 0);
    clock.advance(1);
    assert_eq!(manager.reap(drop).await.unwrap(), 100);

    assert!(stranger.exists());
    assert_eq!(records(&folder.path("states")).len(), 1201);
    assert_eq!(sandbox.run(&["state", "list"]).success().lines().count(), 1200);
}

#[test]
fn a_damaged_file_counts_as_missing_and_code_can_replace_it() {
    let folder = Sandbox::empty();
    let sandbox = store_suite::sandbox(&store(&folder, ""));
    let service = sandbox.serve();
    let id = service.create(json!({"n": 0}));

    let cut_short = b"{\"key\":\"k\",\"expiration\":0}\n{\"n\"";
    let without_a_life = b"{\"key\":\"k\",\"expiration\":1?}\n{\"n\":0}";
    for (n, damage) in [&b""[..], b"\xff\xfe", cut_short, without_a_life].into_iter().enumerate() {
        fs::write(&records(&folder.path("states"))[0], damage).unwrap();
        assert_ne!(service.begin(&id)["id"], id);
        service.finish(json!({"id": id, "set": {"n": n}}));
        assert_eq!(service.begin(&id)["data"], json!({"n": n}));
    }
}

#[test]
fn while_another_process_holds_the_lock_reads_work_and_saves_time_out() {
    let folder = Sandbox::empty();
    let id = store_suite::sandbox(&store(&folder, "")).serve().create(json!({"n": 1}));
    let sandbox = store_suite::sandbox(&store(&folder, ", call_timeout = 0.2"));
    let service = sandbox.serve();
    let lock = File::open(records(&folder.path("states"))[0].with_file_name(".lock")).unwrap();
    lock.lock().unwrap();

    service.post("/finish", json!({"id": id, "set": {"n": 2}})).assert_error(503, &["timed out", "lock"]);
    assert_eq!(service.begin(&id)["data"], json!({"n": 1}));

    lock.unlock().unwrap();
    assert_eq!(service.finish(json!({"id": id, "set": {"n": 3}}))["outcome"], "saved");
}

#[test]
fn a_path_that_is_a_file_or_open_to_all_is_refused() {
    refuses(&store_suite::sandbox(r#"{ class = "::File", path = "starch.toml" }"#), &["path", "not a directory"]);

    let sandbox = store_suite::sandbox(r#"{ class = "::File", path = "open" }"#);
    fs::create_dir(sandbox.path("open")).unwrap();
    fs::set_permissions(sandbox.path("open"), Permissions::from_mode(0o1777)).unwrap();
    refuses(&sandbox, &["path", "any user may write"]);
}
