//! Taking over an old store, and the options of Starch's config.

use std::fs;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::SeqCst};
use std::time::{Duration, UNIX_EPOCH};

use starch::Manager;
use starch::tower_sessions::StarchStore;
use tower_sessions::{MemoryStore, SessionStore};

use crate::site::Browser;
use crate::{CONFIG, store};

const START: u64 = 1_800_000_000;

/// A manager, and the seconds since [`START`] on its clock.
async fn with_clock(options: &str) -> (Manager, Arc<AtomicU64>) {
    let clock = Arc::<AtomicU64>::default();
    let elapsed = clock.clone();
    let builder = Manager::builder().clock(move || UNIX_EPOCH + Duration::from_secs(START + elapsed.load(SeqCst)));
    (builder.toml(&format!("{CONFIG}\n{options}")).build().await.unwrap(), clock)
}

/// A browser whose session, with `steps` done to it, is in `old`, and that now visits an app on `new`.
async fn switched(old: &MemoryStore, steps: &str, new: StarchStore) -> Browser {
    let mut before = Browser::of(old.clone());
    before.get(steps).await;
    let mut after = Browser::of(new.taking_over(old.clone()));
    after.cookie = before.cookie;
    after.ids = before.ids;
    after
}

#[tokio::test]
async fn the_switch_logs_nobody_out_and_a_logout_is_final_even_if_the_old_record_comes_back() {
    let (manager, clock) = with_clock("").await;
    let old = MemoryStore::default();
    let mut browser = switched(&old, "login ann, set a 1, idle 86400", StarchStore::new(manager.clone())).await;
    let id = browser.ids[0].parse().unwrap();
    let backup = old.load(&id).await.unwrap().unwrap();

    browser.get("members: user, get a").await;
    assert_eq!(old.load(&id).await.unwrap(), None);
    let expires = manager.state_with_id(&browser.ids[0]).await.unwrap().expires().await.unwrap();
    assert!((86_000..=86_400).contains(&expires.as_secs()), "{expires:?}");

    browser.get("logout").await;
    old.save(&backup).await.unwrap();
    clock.store(80_000, SeqCst);
    browser.play(&["#1 user"]).await;
    assert_eq!(browser.seen, ["200 ann 1", "200 -cookie", "200 nobody -cookie"]);
}

#[tokio::test]
async fn a_logout_that_reads_nothing_ends_a_session_in_the_old_store() {
    let old = MemoryStore::default();
    let mut browser = switched(&old, "login ann", store(CONFIG).await).await;
    browser.play(&["plain: flush", "#1 user"]).await;
    assert_eq!(browser.seen, ["200 -cookie", "200 nobody -cookie"]);
    assert_eq!(old.load(&browser.ids[0].parse().unwrap()).await.unwrap(), None);
}

#[tokio::test(flavor = "multi_thread")]
async fn parallel_first_requests_to_two_apps_end_in_one_session_with_every_write() {
    let folder = tempfile::tempdir().unwrap();
    let config = format!("store = {{ class = '::File', path = {:?} }}", folder.path());
    let stores = [store(&config).await, store(&config).await];
    let old = MemoryStore::default();
    let mut browser = switched(&old, "login ann", stores[0].clone()).await;
    let requests: Vec<_> = (0..12)
        .map(|number| {
            let mut tab = Browser::of(stores[number % 2].clone().taking_over(old.clone()));
            tab.cookie = browser.cookie.clone();
            tab.ids = browser.ids.clone();
            tokio::spawn(async move {
                tab.get(&format!("user, set k{number} 1")).await;
                tab.seen
            })
        })
        .collect();
    for request in requests {
        assert_eq!(request.await.unwrap(), ["200 ann #1"]);
    }
    browser.get(&(0..12).map(|number| format!("get k{number}")).collect::<Vec<_>>().join(", ")).await;
    assert_eq!(browser.seen, [format!("200{}", " 1".repeat(12))]);
}

#[tokio::test]
async fn on_conflict_decides_between_parallel_requests() {
    for (mode, seen) in [("overwrite", ["200 #1", "200 2 null"]), ("fail", ["500", "200 1 1"])] {
        let mut browser = Browser::of(store(&format!("{CONFIG}\non_conflict = '{mode}'")).await);
        browser.play(&["set a 0", "set a 9, save, set a 1", "set a 2, wait", "set b 1", "go on", "get a, get b"]).await;
        assert_eq!(browser.seen[..3], ["200 #1"; 3]);
        assert_eq!(browser.seen[3..], seen, "{mode}");
    }
}

#[tokio::test]
async fn the_sessions_own_expiry_stands_in_for_the_managers_and_a_late_save_cannot_revive_it() {
    let (manager, clock) = with_clock("expires = 5").await;
    let store = StarchStore::new(manager.clone());
    let mut browser = Browser::of(store.clone());
    browser.get("set a 1, idle 600").await;
    clock.store(599, SeqCst);
    let id = browser.ids[0].parse().unwrap();
    let mut record = store.load(&id).await.unwrap().unwrap();
    assert_eq!(record.expiry_date.unix_timestamp(), START as i64 + 600);
    clock.store(601, SeqCst);
    record.data.insert("b".into(), 2.into());
    assert!(store.save(&record).await.unwrap_err().to_string().contains("gone"));
    assert_eq!(store.load(&id).await.unwrap(), None);
    assert_eq!(manager.lost_writes(), 1);
}

#[tokio::test]
async fn a_write_that_is_refused_names_its_cause_and_harms_nothing() {
    let mut browser = Browser::of(store(&format!("{CONFIG}\nmax_state_bytes = 800")).await);
    let large = format!("set b \"{}\", save", "x".repeat(800));
    browser.play(&["set a 1", &large, "set __STARCH_LOGIN__ 1, save", "get a, get b"]).await;
    assert!(browser.seen[1].contains("max_state_bytes") && browser.seen[2].contains("reserved"), "{:?}", browser.seen);
    // What it notes of removed keys stays within the limit too.
    for number in 0..60 {
        browser.play(&[&format!("set k{number} 1"), &format!("remove k{number}")]).await;
    }
    assert_eq!(browser.seen[3], "200 1 null");
    assert_eq!(browser.seen[4..], ["200 #1"; 120]);
}

#[tokio::test]
async fn an_outage_that_a_plugin_swallows_logs_nobody_out() {
    let folder = tempfile::tempdir().unwrap();
    let [states, moved] = ["states", "moved"].map(|name| folder.path().join(name));
    let config = format!("plugins = '::LogStoreExceptions'\nstore = {{ class = '::File', path = {states:?} }}");
    let mut browser = Browser::of(store(&config).await);
    browser.get("login ann").await;
    // A plain file in place of the folder fails every call.
    fs::rename(&states, &moved).and_then(|()| fs::write(&states, "")).unwrap();
    browser.play(&["user", "set a 1", "logout"]).await;
    fs::remove_file(&states).and_then(|()| fs::rename(&moved, &states)).unwrap();
    browser.get("user, get a").await;
    assert!(browser.seen.remove(3).starts_with("500"), "a logout that failed must say so");
    assert_eq!(browser.seen, ["200 #1", "200 nobody", "200 #1", "200 ann null"]);
}

#[tokio::test]
async fn under_user_key_a_login_keeps_tower_sessions_id_and_can_be_revoked() {
    let (manager, _) = with_clock("plugins = '::PerUser'\nuser_key = '/axum-login.data/user_id'").await;
    let mut browser = Browser::of(StarchStore::new(manager.clone()));
    browser.play(&["set a 1", "login ann", "set a 2", "cycle", "user"]).await;
    let revoked: serde_json::Value = manager.call("users.revoke", serde_json::json!({"user": "ann"})).await.unwrap();
    browser.get("user").await;
    assert_eq!(revoked["count"], 1);
    assert_eq!(browser.seen[4..], ["200 ann", "200 nobody -cookie"]);
}
