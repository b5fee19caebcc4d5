//! The same scenarios on tower-sessions' own `MemoryStore` and on `StarchStore`, as a browser sees them.

mod site;
mod starch_only;

use starch::Manager;
use starch::tower_sessions::StarchStore;
use tower_sessions::MemoryStore;

use site::Browser;

const CONFIG: &str = "store = '::Memory'\nreplace_grace = 300";

async fn store(config: &str) -> StarchStore {
    StarchStore::new(Manager::builder().toml(config).build().await.unwrap())
}

async fn on_both(script: &[&str]) -> [Browser; 2] {
    let mut browsers = [Browser::of(MemoryStore::default()), Browser::of(store(CONFIG).await)];
    for browser in &mut browsers {
        browser.play(script).await;
    }
    browsers
}

/// Each request, with what the browser sees on either store.
async fn alike(lines: &[(&str, &str)]) {
    let script: Vec<_> = lines.iter().map(|(request, _)| *request).collect();
    let expected: Vec<_> = lines.iter().map(|(_, seen)| *seen).filter(|seen| !seen.is_empty()).collect();
    let [theirs, ours] = on_both(&script).await;
    assert_eq!(theirs.seen, expected, "on MemoryStore");
    assert_eq!(ours.seen, expected, "on Starch");
    assert_eq!(ours.attributes, theirs.attributes);
}

/// The browser sees the same on both stores, but for the last responses.
async fn unlike(script: &[&str], on_memory_store: &[&str], on_starch: &[&str]) {
    let [theirs, ours] = on_both(script).await;
    let (shared, rest) = theirs.seen.split_at(theirs.seen.len() - on_memory_store.len());
    assert_eq!(rest, on_memory_store, "on MemoryStore");
    assert_eq!(
        ours.seen.split_at(shared.len()),
        (shared, &on_starch.iter().map(|seen| seen.to_string()).collect::<Vec<_>>()[..]),
        "on Starch"
    );
}

#[tokio::test]
async fn values_are_kept_changed_and_removed_alike() {
    alike(&[
        ("get a", "200 null"),
        (r#"set a [18446744073709551615,0.1,"é\u0000",{"b":null}], set é/" 2"#, "200 #1"),
        (r#"get a, get é/""#, r#"200 [18446744073709551615,0.1,"é\u0000",{"b":null}] 2"#),
        (r#"set é/" 2"#, "200"),
        ("set a 1, fail", "500 the handler failed"),
        ("remove a, set b 3", "200 #1"),
        ("rolling: get a, get b", "200 null 3 #1"),
        ("clear, set c 4", "200 #1"),
        ("get b, get c", "200 null 4"),
        ("plain: clear", "200 #1"),
        ("get c", "200 null"),
    ])
    .await;
}

#[tokio::test]
async fn a_request_that_saves_several_times_is_stored_alike() {
    alike(&[
        ("set a 1, set b 1, save, remove b, set c 1", "200 #1"),
        ("set a 2, set d 1, remove c, save, set a 1, remove d, set c 1", "200 #1"),
        ("get a, get b, get c, get d", "200 1 null 1 null"),
        ("set a 5, save, set a 6, load, get a", "200 5 #1"),
        ("cycle, set b 1, save, cycle, cycle, set c 2", "200 #2"),
        ("get a, get b, get c", "200 5 1 2"),
    ])
    .await;
}

#[tokio::test]
async fn axum_login_logs_in_and_out_alike() {
    alike(&[
        ("members: user", "401 Unauthorized"),
        ("set cart 1", "200 #1"),
        ("login ann", "200 #2"),
        ("members: user, get cart", "200 ann 1"),
        ("login bob", "200 #2"),
        ("members: user, logout", "200 bob -cookie"),
        ("#2 members: user", "401 Unauthorized -cookie"),
        ("#2 set a 1", "200 #3"),
        ("user, get cart, flush", "200 nobody null -cookie"),
        ("login ann", "200 #4"),
        ("members: user", "200 ann"),
    ])
    .await;
}

#[tokio::test]
async fn expiry_is_honoured_alike() {
    alike(&[
        ("set a 1, idle 3600", "200 #1 for 3600s"),
        ("get a, until -1, save", "200 1 -cookie"),
        ("#1 get a", "200 null -cookie"),
        ("set a 1, until -1", "200 -cookie"),
    ])
    .await;

    for mut browser in on_both(&["set a 1, idle 1"]).await {
        // tower-sessions keeps the real time.
        for _ in 0..1200 {
            browser.get("get a").await;
            if browser.cookie.is_none() {
                break;
            }
            tokio::time::sleep(std::time::Duration::from_millis(50)).await;
        }
        assert_eq!(browser.seen.last().unwrap(), "200 null -cookie");
        // `clear` reads nothing, so tower-sessions does not learn that the session has expired.
        browser.play(&["#1 plain: clear, set b 1", "get a, get b"]).await;
        assert!(browser.seen.ends_with(&["200 #1".into(), "200 null 1".into()]), "{:?}", browser.seen);
    }
}

#[tokio::test]
async fn on_starch_parallel_requests_merge() {
    let script = ["set a 0, set b 0, set c 0", "set a 1, wait", "set b 1, remove c", "go on", "get a, get b, get c"];
    unlike(&script, &["200 1 0 0"], &["200 1 1 null"]).await;
    unlike(&["set a 0", "rolling: get a, wait", "set a 1", "go on", "get a"], &["200 0"], &["200 1"]).await;
    let script = ["set a 0", "set a 1, save, wait, set a 0", "set b 1", "go on", "get a, get b"];
    unlike(&script, &["200 0 null"], &["200 0 1"]).await;
    unlike(&["set a 0", "wait, login ann", "set a 1", "go on", "user, get a"], &["200 ann 0"], &["200 ann 1"]).await;
}

#[tokio::test]
async fn on_starch_nothing_undoes_a_logout() {
    for slow in ["set a 1, wait", "rolling: get a, wait", "wait, clear, set a 1"] {
        let user = if slow.contains("clear") { "200 nobody" } else { "200 ann" };
        let script = ["login ann", slow, "logout", "go on", "#1 user"];
        let resent = if slow.contains("get a") { "200 null #1" } else { "200 #1" };
        unlike(&script, &[resent, user], &["500", "200 nobody -cookie"]).await;
    }
    for slow in ["wait, cycle, set a 1", "cycle, wait, set a 1"] {
        let script = ["login ann", slow, "#1 plain: flush", "go on", "user, get a"];
        unlike(&script, &["200 ann 1"], &["200 nobody 1"]).await;
    }
    unlike(&["login ann", "logout, set notice 1"], &["200 #1"], &["200 #2"]).await;
}

#[tokio::test]
async fn on_starch_a_late_request_cannot_displace_a_login() {
    let script = ["set a 1", "login ann", "#1 user, get a", "user"];
    unlike(&script, &["200 nobody null -cookie", "200 nobody"], &["200 nobody null", "200 ann"]).await;
    unlike(&["set a 1", "login ann", "#1 set b 1", "user"], &["200 #3", "200 nobody"], &["500", "200 ann"]).await;
    let script = ["set a 1", "set b 1, wait", "login ann", "go on", "user"];
    unlike(&script, &["200 #1", "200 nobody"], &["500", "200 ann"]).await;
}

#[tokio::test]
async fn a_double_click_ends_logged_in_but_on_starch_with_only_its_own_changes() {
    alike(&[
        ("set a 1", "200 #1"),
        ("login ann", "200 #2"),
        ("#1 login ann", "200 #3"),
        ("user, get a", "200 ann null"),
    ])
    .await;
    let script = ["set a 1", "wait, login ann", "login ann", "go on", "user, get a"];
    unlike(&script, &["200 ann 1"], &["200 ann null"]).await;
}
