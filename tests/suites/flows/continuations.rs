//! Continuations that lapse, and those for a caller.

use std::time::Duration;

use serde_json::{Value, json};
use starch_flows::{Continuation, Flows};
use starch_tests::Clock;

use crate::site::{Site, in_memory};

#[tokio::test]
async fn a_continuation_lapses_after_its_own_time_or_the_configs() {
    let clock = Clock::default();
    let manager = in_memory("continuation_expires = 100").builder().clock(clock.reader()).build().await.unwrap();
    let mut state = manager.state().unwrap();
    let usual = Continuation::new("/a").reusable();
    let brief = state.continuations().save(&usual.clone().expires(Duration::from_millis(9500))).await.unwrap();
    let usual = state.continuations().save(&usual).await.unwrap();
    state.call::<Value>("continuation.save", json!({"action": "/lasting", "expires": 0})).await.unwrap();

    clock.advance(9);
    assert_eq!(state.continuations().resume(&brief.id).await.unwrap().unwrap().expires, Some(1));
    clock.advance(1);
    assert_eq!(state.continuations().resume(&brief.id).await.unwrap(), None);
    assert_eq!(state.continuations().resume(&usual.id).await.unwrap().unwrap().expires, Some(90));
    clock.advance(90);
    let left = state.continuations().list(None).await.unwrap();
    assert_eq!(left.iter().map(|saved| &saved.continuation.action).collect::<Vec<_>>(), ["/lasting"]);
}

#[test]
fn a_continuation_with_only_a_caller_runs_the_caller() {
    let site = Site::start();
    let mut visitor = site.visitor();
    let link = visitor.call("continuation.save", json!({"caller": "/list", "stash": {"picked": 7}}));
    let resumed = visitor.call("continuation.resume", json!({"id": link["id"]}));
    assert_eq!(json!([resumed["action"], resumed["caller"], resumed["stash"]]), json!(["/list", null, {"picked": 7}]));

    visitor.attempt("continuation.save", json!({})).assert_error(400, &["action", "caller"]);
    visitor.attempt("continuation.save", json!({"action": "/a", "until": 5})).assert_error(400, &["expires"]);
    visitor.attempt("continuation.save", json!({"action": "/a", "expires": -1})).assert_error(400, &["-1"]);

    let asked = Continuation::new("/pick").stash("n", 1);
    assert_eq!(asked.for_caller(), None);
    assert_eq!(asked.caller("/list").for_caller(), Some(Continuation::new("/list").stash("n", 1)));
}
