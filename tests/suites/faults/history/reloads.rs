//! The same clients on one process, which reloads a changed config again and again.

use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;

use fastrand::Rng;
use starch_tests::wait_until;

use super::checker::Reads;
use super::clients::Traffic;
use super::record::Outcome;
use super::{CLIENTS, MARKERS, judge};
use crate::setup::{scale, seed, with_plugins};

const ANSWERS_BETWEEN_RELOADS: usize = 60;

/// Makes each change in turn, and later takes it back. `own` is one to the table of `store`.
fn nothing_is_lost_and_no_request_fails(store: &str, own: [&str; 2], reads: Reads) {
    let options = format!("expires = 0\n{MARKERS}");
    let sandbox = with_plugins(&["::Lock"], store, &options).with_library("starch_fixture_faults", &["Test::Buffered"]);
    let (mut service, traffic, mut rng) = (sandbox.serve(), Traffic::default(), Rng::with_seed(seed()));
    traffic.processes.iter().for_each(|process| *process.write().unwrap() = Some((*service).clone()));
    let changes = [
        (["expires = 0", "expires = 0"], true),
        ([r#""::Lock""#, r#""::Lock", "::TimeoutStore", "::Trace""#], true),
        (own, true),
        (["expires = 0", "expires = 'never ever'"], false),
    ];
    std::thread::scope(|scope| {
        let is_reloading = Arc::new(());
        for _ in 0..CLIENTS {
            let (mut rng, traffic, is_reloading) = (rng.fork(), &traffic, Arc::downgrade(&is_reloading));
            scope.spawn(move || {
                while is_reloading.strong_count() > 0 {
                    traffic.act(&mut rng);
                }
            });
        }
        for ([from, to], is_good) in changes.repeat(3 * scale()) {
            for (from, to, is_good) in [(from, to, is_good), (to, from, true)] {
                let goal = traffic.acknowledged.load(SeqCst) + ANSWERS_BETWEEN_RELOADS;
                wait_until("the clients get answers", || traffic.acknowledged.load(SeqCst) >= goal);
                sandbox.edit(from, to);
                let reloaded = service.reload();
                assert_eq!(reloaded.is_ok(), is_good, "{reloaded:?}");
            }
        }
    });
    traffic.look_at_everything(&mut rng);

    assert_eq!(judge(&traffic, reads), [].into());
    for session in traffic.sessions.lock().unwrap().iter() {
        let history = &session.lock().unwrap().history;
        assert!(history.iter().all(|operation| !matches!(operation.outcome, Outcome::Unknown | Outcome::Refused)));
    }
}

#[test]
fn reloads_lose_nothing_on_a_store_without_swap() {
    let store = r#"{ class = "Test::Buffered", path = "flushed.json", max_expires = 90000 }"#;
    nothing_is_lost_and_no_request_fails(store, ["90000", "90001"], Reads::Monotonic);
}

#[test]
fn reloads_lose_nothing_on_a_kept_cache_over_a_store_that_is_opened_anew() {
    let inner = r#"{ class = "::SQLite", path = "states.db", call_timeout = 50 }"#;
    let store = format!(r#"{{ class = "::Layered", outer = "::Memory", inner = {inner} }}"#);
    nothing_is_lost_and_no_request_fails(&store, ["= 50", "= 51"], Reads::Fresh);
}
