//! `::HashKeys` and `::Encrypt`, turned on in steps beside processes that are a step behind.

use std::pin::pin;
use std::time::Duration;

use sha2::{Digest, Sha256};
use starch::{Manager, Saved};
use starch_plugin_api::{Reply, StoreCall};

use crate::rig::{REVOKED, Rig, id_for_visitor, sign_in, user_of};

const HASH: &[&str] = &["::HashKeys"];
const HASH_THEN_ENCRYPT: &[&str] = &["::HashKeys", "::Encrypt"];
const ENCRYPT_THEN_HASH: &[&str] = &["::Encrypt", "::HashKeys"];

/// The options of `plugins` at the manual's step 1, 2 or 3.
pub fn options(plugins: &[&str], step: usize) -> String {
    let mut options = String::new();
    for (plugin, form) in [("::HashKeys", "unhashed"), ("::Encrypt", "unencrypted")] {
        if plugins.contains(&plugin) {
            options += &format!("accept_{form} = {}\nwrite_{form} = {}\n", step < 3, step < 2);
        }
    }
    if plugins.contains(&"::Encrypt") {
        options += &format!("encryption_keys = '{}'\n", "k".repeat(32));
    }
    options
}

pub fn hash(id: &str) -> String {
    Sha256::digest(id).iter().map(|byte| format!("{byte:02x}")).collect()
}

/// A process without the plugins, and one at each step.
async fn fleet(rig: &Rig, others: &[&str], plugins: &[&str]) -> Vec<Manager> {
    let (others, store) = ([&["::CookieArgs"], others].concat(), "store = { class = 'A' }");
    let mut fleet = vec![rig.manager(&others, store).await];
    for step in 1..=3 {
        fleet.push(rig.manager(&[&others, plugins].concat(), &(options(plugins, step) + store)).await);
    }
    fleet
}

#[tokio::test]
async fn a_session_goes_through_every_step_and_only_the_second_converts_it() {
    for plugins in [HASH, &["::Encrypt"], HASH_THEN_ENCRYPT, ENCRYPT_THEN_HASH] {
        let rig = Rig::new();
        let fleet = fleet(&rig, &[], plugins).await;
        sign_in(&fleet[0], "old", 1).await;
        sign_in(&fleet[1], "old", 2).await;
        sign_in(&fleet[1], "new", 2).await;
        for id in ["old", "new"] {
            for (step, user) in [Some(2), Some(2), Some(2), None].into_iter().enumerate() {
                assert_eq!(user_of(&fleet[step], id).await.unwrap(), user, "{plugins:?} {step}");
            }
            sign_in(&fleet[2], id, 3).await;
            for manager in &fleet[1..] {
                assert_eq!(user_of(manager, id).await.unwrap(), Some(3), "{plugins:?}");
            }
            let is_hashed = plugins.contains(&"::HashKeys");
            assert_eq!(rig.a.text(id).is_none(), is_hashed);
            let stored = rig.a.text(&if is_hashed { hash(id) } else { id.into() }).unwrap();
            assert_eq!(stored.starts_with("enc1:"), plugins.contains(&"::Encrypt"));
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Act {
    Read,
    Write(&'static str),
    LogOut,
}

impl Act {
    /// Whether it was acknowledged.
    async fn on(self, manager: &Manager, id: &str, may_be_gone: bool) -> bool {
        let mut state = manager.state_with_id(id).await.unwrap();
        match self {
            Self::Read => {
                assert!(state.get::<u32>("user").await.unwrap().is_some() || may_be_gone, "{id}: a read missed it");
                true
            }
            Self::Write(key) => {
                state.insert(key, 1).await.unwrap();
                matches!(state.save().await, Ok(Saved::Saved))
            }
            Self::LogOut => state.load().await.is_ok() && state.delete().await.is_ok(),
        }
    }
}

/// What befalls the first of two processes between two of its calls to the store.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Mishap {
    Overtaken,
    /// For longer than its claim lasts.
    Stalled,
    Killed,
}

/// Holds `acts[0]` before its call number `at`, and runs `acts[1]` meanwhile. `None` if there is no such call.
async fn race(rig: &Rig, acts: [impl Future<Output = bool>; 2], at: usize, mishap: Mishap) -> Option<[bool; 2]> {
    let [first, second] = acts;
    let (mut first, mut second) = (Box::pin(first), pin!(second));
    let (reached, resume) = rig.pause_after(at);
    tokio::select! {
        _ = &mut first => {
            rig.cancel_pause();
            return None;
        }
        _ = reached => {}
    }
    if mishap == Mishap::Overtaken {
        // The second either ends at once, or waits for the first.
        let early = tokio::time::timeout(Duration::from_millis(2), &mut second).await;
        drop(resume);
        let first = first.await;
        return Some([first, if let Ok(done) = early { done } else { second.await }]);
    }
    rig.pass(11);
    let second = second.await;
    drop(resume);
    Some([mishap == Mishap::Stalled && first.await, second])
}

/// The steps of two processes, and those at which the session may have been written, if it exists.
type Pair = ([usize; 2], &'static [usize]);

const NEIGHBOURS: &[Pair] = &[
    ([0, 1], &[0]),
    ([1, 0], &[0]),
    ([1, 1], &[0]),
    ([1, 2], &[0, 2]),
    ([2, 1], &[0, 2]),
    ([2, 2], &[0, 2]),
    ([2, 3], &[2]),
    ([3, 2], &[2]),
];

/// Has one process act before each call that the other makes to the store.
async fn no_race_loses_a_write_or_undoes_a_logout(plugins: &[&str], pairs: &[Pair], mishap: Mishap) {
    use Act::*;
    let rig = Rig::new();
    let fleet = fleet(&rig, &[], plugins).await;
    let acts =
        [[Write("a"), Write("b")], [Write("a"), LogOut], [LogOut, Write("b")], [Read, Write("b")], [Write("a"), Read]];
    let mut races = 0;
    for &(steps, origins) in pairs {
        let origins = origins.iter().copied().map(Some).chain([None]);
        for (origin, acts) in origins.flat_map(|origin| acts.map(|acts| (origin, acts))) {
            for at in 0.. {
                races += 1;
                let (id, case) = (format!("id{races}"), format!("{steps:?} {acts:?} from {origin:?}, at {at}"));
                if let Some(origin) = origin {
                    sign_in(&fleet[origin], &id, 7).await;
                }
                let may_be_gone = origin.is_none() || acts.contains(&LogOut);
                let running = [0, 1].map(|which| acts[which].on(&fleet[steps[which]], &id, may_be_gone));
                let Some(done) = race(&rig, running, at, mishap).await else { break };
                if !acts.contains(&LogOut) {
                    assert!(done[1] && (done[0] || mishap != Mishap::Overtaken), "{case}: a write failed");
                }
                let is_logged_out = acts.iter().zip(done).any(|(act, done)| done && *act == LogOut);
                assert!(is_logged_out || !acts.contains(&LogOut) || mishap != Mishap::Overtaken, "{case}");
                for step in steps {
                    let mut state = fleet[step].state_with_id(&id).await.unwrap();
                    if is_logged_out || !acts.contains(&LogOut) {
                        let has_user = origin.is_some() && !is_logged_out;
                        assert_eq!(state.get::<u32>("user").await.unwrap().is_some(), has_user, "{case}");
                    }
                    for (act, done) in acts.into_iter().zip(done) {
                        if let (Write(key), true, false) = (act, done, acts.contains(&LogOut)) {
                            assert_eq!(state.get(key).await.unwrap(), Some(1), "{case}: {key} is lost");
                        }
                    }
                }
                // Whatever was left behind, a logout ends it for good.
                if !is_logged_out {
                    rig.pass(11);
                    assert!(LogOut.on(&fleet[steps[0].max(steps[1]).min(2)], &id, true).await, "{case}");
                }
                rig.pass(3600);
                for manager in &fleet {
                    assert_eq!(user_of(manager, &id).await.unwrap(), None, "{case}: it came back");
                }
            }
        }
    }
    assert!(races > 400, "{races}");
}

#[tokio::test]
async fn a_process_that_is_overtaken_at_any_call_loses_nothing() {
    no_race_loses_a_write_or_undoes_a_logout(HASH_THEN_ENCRYPT, NEIGHBOURS, Mishap::Overtaken).await;
}

#[tokio::test]
async fn a_process_that_stalls_past_its_claim_acknowledges_nothing_that_is_lost() {
    no_race_loses_a_write_or_undoes_a_logout(ENCRYPT_THEN_HASH, NEIGHBOURS, Mishap::Stalled).await;
}

#[tokio::test]
async fn a_process_that_dies_at_any_call_leaves_nothing_that_a_logout_misses() {
    no_race_loses_a_write_or_undoes_a_logout(HASH, NEIGHBOURS, Mishap::Killed).await;
}

#[tokio::test]
#[should_panic(expected = "[2, 0] [Write")]
async fn the_races_show_the_harm_of_skipping_the_first_step() {
    no_race_loses_a_write_or_undoes_a_logout(HASH, &[([2, 0], &[0])], Mishap::Overtaken).await;
}

#[tokio::test]
async fn a_logout_at_the_second_step_is_seen_in_both_forms_and_stops_a_slow_request() {
    let rig = Rig::new();
    let fleet = fleet(&rig, &[], HASH_THEN_ENCRYPT).await;
    let mut slow = sign_in(&fleet[1], "id", 7).await;
    assert!(Act::LogOut.on(&fleet[2], "id", false).await);

    assert_eq!([rig.a.text("id").unwrap(), rig.a.text(&hash("id")).unwrap()], [REVOKED; 2]);
    slow.insert("late", 1).await.unwrap();
    assert_eq!(slow.save().await.unwrap(), Saved::Gone);
}

#[tokio::test]
async fn a_stored_hash_opens_nothing_and_harms_nothing_though_ids_look_like_it() {
    for (others, id) in [(&[][..], "short".to_owned()), (&["::SecureStateID"], hash("long"))] {
        for plugins in [HASH, HASH_THEN_ENCRYPT, ENCRYPT_THEN_HASH] {
            let rig = Rig::new();
            let fleet = fleet(&rig, others, plugins).await;
            sign_in(&fleet[0], &id, 7).await;
            assert_eq!(id_for_visitor(&fleet[2], &id).await, id);

            for writer in [2, 1, 3] {
                sign_in(&fleet[writer], &id, 7).await;
                for manager in &fleet[1..] {
                    assert_ne!(id_for_visitor(manager, &hash(&id)).await, hash(&id), "{plugins:?} {writer}");
                    assert_eq!(user_of(manager, &hash(&id)).await.unwrap(), None);
                }
            }
            // A ciphertext does not show whose it is.
            if plugins != HASH_THEN_ENCRYPT {
                sign_in(&fleet[2], &hash(&id), 8).await.delete().await.unwrap();
            }
            assert_eq!(user_of(&fleet[2], &id).await.unwrap(), Some(7));
        }
    }
}

#[tokio::test]
async fn hash_like_ids_decides_whether_an_unmarked_record_under_such_an_id_opens() {
    let (rig, id) = (Rig::new(), hash("abc"));
    rig.a.put(&id, r#"{"user":7}"#, 100);
    for (plugins, option, user) in [
        (HASH, "", None),
        (HASH, "hash_like_ids = true", Some(7)),
        (&["::HashKeys", "::SecureStateID"], "", Some(7)),
        (&["::HashKeys", "::SecureStateID"], "hash_like_ids = false", None),
    ] {
        let manager = rig.manager(plugins, &format!("accept_unhashed = true\n{option}\nstore = 'A'")).await;
        assert_eq!(user_of(&manager, &id).await.unwrap(), user, "{plugins:?} {option}");
    }
}

#[tokio::test]
async fn a_plugins_record_moves_too_and_its_hash_is_no_name() {
    let (rig, name) = (Rig::new(), format!("user~{}", hash("zoe")));
    let hashed = format!("user~{}", hash(&hash("zoe")));
    let stack = rig.stack(HASH, "{ class = 'A', accept_unhashed = true }").await;
    rig.a.put(&name, "17", 100);

    assert!(!stack.swap(&name, None, "1", 100).await);
    assert!(stack.swap(&name, Some("17"), "18", 100).await);
    assert_eq!(rig.a.keys(), [format!("starch-state:{hashed}")]);
    assert_eq!((stack.get(&name).await.as_deref(), stack.get(&hashed).await), (Some("18"), None));
    assert!(stack.revoke(&name, None, 0).await.unwrap());
    assert_eq!(stack.get(&name).await, None);
}

#[tokio::test]
async fn an_outage_is_never_taken_for_a_missing_record_and_a_read_only_store_still_logs_out() {
    let rig = Rig::new();
    let stack = rig.stack(&["::LogStoreExceptions", "::HashKeys"], "{ class = 'A', accept_unhashed = true }").await;
    rig.a.go_down();
    assert!(matches!(stack.store.run(StoreCall::get(stack.key("id").as_key())).await, Ok(Reply::Unavailable(_))));
    assert!(stack.revoke("id", None, 60).await.is_err());
    rig.a.come_back();

    rig.a.put("id", r#"{"user":7}"#, 100);
    let config = "store = { class = 'A', accept_unhashed = true, disable_set = true }";
    let manager = rig.manager(&["::DisableStore", "::HashKeys"], config).await;
    assert!(Act::LogOut.on(&manager, "id", false).await);
    assert_eq!(rig.a.text("id").unwrap(), REVOKED);
}

#[tokio::test]
async fn writing_a_form_that_is_not_accepted_is_refused() {
    for (plugin, form) in [("::HashKeys", "unhashed"), ("::Encrypt", "unencrypted")] {
        let config = options(&[plugin], 1).replacen("true", "false", 1) + "store = 'A'";
        assert!(Rig::new().refusal(&[plugin], &config).await.contains(&format!("set accept_{form}")));
    }
}
