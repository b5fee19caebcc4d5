//! Taking over another library's session.

use serde_json::{Value, json};
use starch_tests::Sandbox;

use crate::served::{Served, at_once, id_of};

fn request() -> Value {
    json!({"source": "flask:old-cookie", "data": {"user": 7}, "remember": 86_400})
}

#[test]
fn parallel_and_later_imports_end_in_one_session() {
    let service = Served::new("");
    let replies = at_once(8, || service.post("/import", request()).json());
    let id = id_of(&replies[0]);
    assert!(replies.iter().all(|reply| reply["id"] == id && reply["data"] == json!({"user": 7})), "{replies:?}");

    service.finish(json!({"id": id, "set": {"user": 8}}));
    assert_eq!(service.post("/import", request()).json(), service.with_meta(&id));
    assert_eq!(service.data(&id), json!({"user": 8}));
    let records = service.store.ledger().records.clone();
    assert!(records.len() == 2 && !format!("{records:?}").contains("old-cookie"), "{records:?}");
}

#[test]
fn an_imported_session_stays_ended_after_its_marker_has_expired() {
    for (remember, ttl) in [(86_400, 86_400), (0, 100 * 365 * 86_400)] {
        let service = Served::new("store.max_expires = 60");
        let mut body = request();
        body["remember"] = json!(remember);
        let id = id_of(&service.post("/import", &body).json());
        service.finish(json!({"id": id, "delete": true}));
        service.expire(&id);

        let again = service.post("/import", &body).json();
        assert!(again["id"] != id && again["data"] == json!({}) && again["meta"]["stored"] == false, "{again}");
        assert_eq!(Vec::from_iter(service.store.ledger().records.values().map(|(_, ttl)| ttl.as_secs())), [ttl]);
    }
}

#[test]
fn an_import_can_keep_the_id_and_the_settings_and_is_no_way_round_a_logout_or_a_login() {
    let service = Served::new("");
    let import = |id: &str| {
        let body = json!({"source": id, "id": id, "data": {}, "remember": 60, "expires": 99, "persistent": false});
        service.post("/import", body).json()
    };
    let reply = import("kept");
    assert_eq!(json!([reply["id"], reply["meta"]["expires"], reply["meta"]["persistent"]]), json!(["kept", 99, false]));
    service.log_in("kept", "ann");
    assert_eq!(import("kept")["replaced"], true);

    service.finish(json!({"id": "ended", "delete": true}));
    assert_eq!(import("ended")["meta"]["stored"], false);
    service.expire("ended");
    assert_eq!(import("ended")["meta"]["stored"], false);
}

#[test]
fn an_import_that_fails_at_any_step_can_be_made_again() {
    let mut failures = 0;
    for (step, loses_reply) in (0..8).flat_map(|step| [(step, false), (step, true)]) {
        let service = Served::new("max_state_bytes = 200");
        let mut too_large = request();
        too_large["data"]["padding"] = json!("x".repeat(200));
        service.post("/import", too_large).assert_error(413, &["max_state_bytes"]);

        let mut ledger = service.store.ledger();
        (ledger.fails_after, ledger.loses_reply) = (Some(step), loses_reply);
        drop(ledger);
        failures += usize::from(service.post("/import", request()).status == 503);
        service.store.ledger().fails_after = None;
        service.clock.advance(60);
        assert_eq!(service.post("/import", request()).json()["data"], json!({"user": 7}), "step {step}");
    }
    assert_eq!(failures, 14);
}

#[test]
fn a_migration_keeps_the_receipt_for_its_whole_life() {
    let sandbox = Sandbox::new("plugins = '::CookieArgs'\nstore = { class = '::File', path = 'old' }");
    sandbox.write("new.toml", "store = { class = '::File', path = 'new' }");
    sandbox.serve().post("/import", request()).json();
    assert!(sandbox.command().args(["migrate", "--to", "new.toml"]).output().unwrap().status.success());

    let shards =
        std::fs::read_dir(sandbox.path("new")).unwrap().filter_map(|shard| std::fs::read_dir(shard.ok()?.path()).ok());
    let mut files = shards.flatten().filter_map(|file| std::fs::read_to_string(file.ok()?.path()).ok());
    let receipt = files.find(|text| text.contains("import~")).unwrap();
    let head: Value = serde_json::from_str(receipt.lines().next().unwrap()).unwrap();
    let now = std::time::UNIX_EPOCH.elapsed().unwrap().as_secs();
    assert!(head["expiration"].as_u64().unwrap() > now + 80_000, "{receipt}");
}
