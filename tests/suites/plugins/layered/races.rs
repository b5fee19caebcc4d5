//! One process is held before each of its store calls in turn, while another overtakes it.

use std::cell::RefCell;
use std::collections::BTreeSet;

use super::{CACHE, MIGRATION, layered, stack};
use crate::rig::{REVOKED, Rig, Stack};

const OLD: &str = r#"{"v":"old"}"#;
const SLOW: &str = r#"{"v":"slow"}"#;
const FAST: &str = r#"{"v":"fast"}"#;

struct Race {
    rig: Rig,
    slow: Stack,
    fast: Stack,
}

/// Runs `check` after each way in which `fast` can overtake `slow`. It is told whether `slow` has ended yet.
/// Returns the different results that `slow` came to, which show who won.
async fn overtake<T: Clone + Ord>(
    store: &str,
    slow: impl AsyncFn(&Stack) -> T,
    fast: impl AsyncFn(&Stack),
    check: impl AsyncFn(&Race, Option<T>),
) -> BTreeSet<T> {
    let mut results = BTreeSet::new();
    let mut held_at = 0;
    loop {
        let rig = Rig::new();
        rig.b.put("id", OLD, 1000);
        let race = Race { slow: stack(&rig, store).await, fast: stack(&rig, store).await, rig };
        let (reached, mut resume) = race.rig.pause_after(held_at);
        let mut slow = std::pin::pin!(slow(&race.slow));
        tokio::select! {
            _ = &mut slow => break,
            _ = reached => fast(&race.fast).await,
        }
        // From here it is held again before every call, where it might as well have died.
        let result = loop {
            check(&race, None).await;
            let (reached, next) = race.rig.pause_after(0);
            drop(std::mem::replace(&mut resume, next));
            tokio::select! {
                result = &mut slow => break result,
                _ = reached => {}
            }
        };
        race.rig.cancel_pause();
        results.insert(result.clone());
        check(&race, Some(result)).await;
        held_at += 1;
    }
    assert!(held_at >= 3, "there was no race");
    results
}

fn stacks() -> [String; 4] {
    let third = r#"{ class = "C" }"#;
    [CACHE.into(), MIGRATION.into(), layered(third, CACHE), layered(third, MIGRATION)]
}

async fn read(stack: &Stack) -> Option<String> {
    stack.get("id").await
}

#[tokio::test]
async fn a_slow_fill_never_revives_a_logout_even_for_a_moment() {
    for store in stacks() {
        for (seconds, left) in [(600, Some(REVOKED)), (0, None)] {
            let log_out = async |fast: &Stack| assert!(fast.revoke("id", None, seconds).await.unwrap());
            let check = async |race: &Race, _| assert_eq!(read(&race.fast).await.as_deref(), left, "{store}");
            let seen = overtake(&store, read, log_out, check).await;
            // The logout came both before and after the reader had the old record. A migration reads its copy back.
            assert!(seen.contains(&left.map(String::from)), "{store}: {seen:?}");
            assert!(seen.contains(&Some(OLD.into())) || store.contains("disable_set"), "{store}: {seen:?}");
        }
    }
}

#[tokio::test]
async fn a_slow_fill_never_hides_a_newer_write() {
    for store in stacks() {
        let write = async |fast: &Stack| assert!(fast.swap("id", Some(OLD), FAST, 1000).await);
        let check = async |race: &Race, _| assert_eq!(read(&race.fast).await.unwrap(), FAST, "{store}");
        let seen = overtake(&store, read, write, check).await;
        assert!(seen.contains(&Some(FAST.into())), "{store}: {seen:?}");
        assert!(seen.contains(&Some(OLD.into())) || store.contains("disable_set"), "{store}: {seen:?}");
    }
}

#[tokio::test]
async fn a_slow_write_never_undoes_a_logout() {
    for store in stacks() {
        let write = async |slow: &Stack| slow.swap("id", Some(OLD), SLOW, 1000).await;
        let log_out = async |fast: &Stack| assert!(fast.revoke("id", None, 600).await.unwrap());
        let check = async |race: &Race, _| assert_eq!(read(&race.fast).await.unwrap(), REVOKED, "{store}");
        let wrote = overtake(&store, write, log_out, check).await;
        assert_eq!(wrote, [false, true].into(), "{store}: the write must be tried on both sides of the logout");
    }
}

#[tokio::test]
async fn two_writes_that_reach_the_cache_out_of_order_leave_the_newer_one() {
    // Writing the old text again is the case that comparing texts cannot catch.
    for (store, text) in [(CACHE.into(), FAST), (CACHE.into(), OLD), (layered(r#"{ class = "C" }"#, CACHE), OLD)] {
        let winners = RefCell::new(BTreeSet::new());
        let check = async |race: &Race, ended: Option<()>| {
            let (seen, stored) = (read(&race.fast).await.unwrap(), race.rig.b.text("id").unwrap());
            // Until the slow write is acknowledged, it need not be seen.
            assert!(seen == stored || (ended.is_none() && seen == text), "{store}: {seen} is read, {stored} stored");
            winners.borrow_mut().extend(ended.map(|()| stored));
        };
        let (slow, fast) = (
            async |slow: &Stack| slow.set("id", SLOW, 1000).await,
            async |fast: &Stack| {
                fast.set("id", text, 1000).await;
            },
        );
        overtake(&store, slow, fast, check).await;
        assert_eq!(winners.take(), [SLOW, text].map(String::from).into(), "{store}: each write must win some race");
    }
}

#[tokio::test]
async fn a_fill_that_overtakes_a_logout_is_gone_when_the_logout_ends() {
    for store in stacks() {
        for (seconds, left) in [(600, Some(REVOKED)), (0, None)] {
            let log_out = async |slow: &Stack| assert!(slow.revoke("id", None, seconds).await.unwrap());
            let check = async |race: &Race, ended: Option<()>| {
                let seen = read(&race.fast).await;
                assert!(ended.is_none() || seen.as_deref() == left, "{store}: {seen:?} is read");
            };
            let filled = RefCell::new(BTreeSet::new());
            let fill = async |fast: &Stack| {
                let seen = read(fast).await;
                filled.borrow_mut().insert(seen);
            };
            // A claim that has expired protects nothing.
            let check_later = async |race: &Race, ended| {
                race.rig.pass(11);
                check(race, ended).await;
            };
            overtake(&store, log_out, fill, check).await;
            overtake(&store, log_out, fill, check_later).await;
            assert!(filled.take().contains(&Some(OLD.into())), "{store}: no fill came before the logout");
        }
    }
}
