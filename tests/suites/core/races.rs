use futures_util::future::join_all;
use serde_json::{Value, json};
use starch::{Error, Saved};
use starch_tests::Sandbox;

use crate::app::{App, Spy};

#[tokio::test(flavor = "multi_thread")]
async fn fifty_parallel_writers_of_different_keys_keep_all_fifty() {
    let manager = Sandbox::new("store.class = '::Memory'").manager().await;
    let mut writers = Vec::new();
    for number in 0..50 {
        let mut state = manager.state_with_id("shared").await.unwrap();
        state.insert(&format!("key{number}"), number).await.unwrap();
        // All have read before any writes, so 49 of them must merge.
        assert!(state.is_loaded() && !state.in_store());
        writers.push(async move { tokio::spawn(async move { state.save().await }).await.unwrap() });
    }
    assert_eq!(join_all(writers).await, vec![Ok(Saved::Saved); 50]);
    let expected: Value = (0..50).map(|number| (format!("key{number}"), number)).collect();
    assert_eq!(manager.state_with_id("shared").await.unwrap().data::<Value>().await.unwrap(), expected);
}

#[tokio::test]
async fn parallel_updates_all_count_even_on_a_store_without_swap() {
    for lacks_swap in [false, true] {
        let store = Spy { lacks_swap, ..Spy::default() };
        let app = App::on(store, "plugins = 'Test::Counter'").await;
        join_all((0..20).map(async |_| {
            let add = |draft: &mut starch::Draft<'_>| draft.insert("count", draft.get("count")?.unwrap_or(0) + 1);
            app.open().await.update(add).await.unwrap();
            app.open().await.call::<u64>("counter.add", json!({"by": 100})).await.unwrap();
        }))
        .await;
        assert_eq!(app.data_of(&app.id).await, json!({"user": 7, "count": 2020}));
        let calls = app.store.calls();
        let count = |name| calls.iter().filter(|call| **call == name).count();
        if lacks_swap {
            // Each of the 40 writes reads to load and to compare, and some share a set. Any further read follows a conflict.
            assert!(count("swap") == 0 && count("set") <= 40 && count("get") > 81, "no writers met: {calls:?}");
        } else {
            assert!(count("swap") > 40, "no writers met: {calls:?}");
        }
    }
}

#[tokio::test]
async fn an_update_on_an_old_handle_sees_the_current_data_even_if_it_changes_nothing() {
    let app = App::new("").await;
    let mut old = app.load().await;
    app.write("user", json!(8)).await;
    old.update(|draft| draft.insert("user", 7)).await.unwrap();
    assert_eq!(app.data_of(&app.id).await, json!({"user": 7}));
}

#[tokio::test]
async fn a_merge_takes_whole_top_level_keys_and_the_last_writer_wins() {
    let app = App::new("").await;
    let mut slow = app.load().await;
    app.write("cart", json!({"a": 1})).await;
    app.write("theme", json!("dark")).await;
    slow.insert("cart", json!({"b": 2})).await.unwrap();
    slow.remove("user").await.unwrap();
    assert_eq!(slow.save().await.unwrap(), Saved::Saved);
    assert_eq!(app.data_of(&app.id).await, json!({"cart": {"b": 2}, "theme": "dark"}));
}

#[tokio::test]
async fn a_slow_request_cannot_undo_a_logout() {
    for options in ["", "revoke_for = 0", "on_conflict = 'overwrite'", "on_conflict = 'fail'"] {
        let app = App::new(options).await;
        let (mut slow, mut reloading, mut updating) = (app.load().await, app.load().await, app.load().await);
        app.open().await.delete().await.unwrap();

        reloading.reload().await.unwrap();
        for state in [&mut slow, &mut reloading] {
            state.insert("seen", true).await.unwrap();
            assert_eq!(state.save().await.unwrap(), Saved::Gone, "{options}");
        }
        assert_eq!(updating.update(|draft| draft.insert("seen", true)).await, Err(Error::Gone));
        assert!(!app.load().await.in_store());
    }
}

#[tokio::test]
async fn a_slow_request_does_not_write_into_a_new_state_under_the_same_id() {
    let app = App::new("").await;
    let mut slow = app.load().await;
    app.open().await.delete().await.unwrap();
    app.clock.advance(1);
    app.write("other", json!(1)).await;
    slow.insert("admin", true).await.unwrap();
    assert_eq!(slow.save().await.unwrap(), Saved::Gone);
    assert_eq!(app.data_of(&app.id).await, json!({"other": 1}));
}

#[tokio::test]
async fn a_swap_whose_reply_was_lost_is_an_error_and_is_not_sent_again() {
    let app = App::new("plugins = 'Test::Counter'").await;
    let mut state = app.open().await;
    app.store.ledger().fails_after = Some(1);
    app.store.ledger().loses_reply = true;
    assert!(matches!(state.call::<u64>("counter.add", ()).await, Err(Error::Store(_))));
    assert_eq!(app.store.calls(), ["get", "swap"]);
    assert_eq!(app.data_of(&app.id).await["count"], 1);
}

#[tokio::test]
async fn a_new_id_takes_along_what_others_wrote_meanwhile() {
    let app = App::new("").await;
    let mut state = app.open().await;
    state.reset_id().await.unwrap();
    app.write("cart", json!([1])).await;
    assert_eq!(state.save().await.unwrap(), Saved::Saved);
    assert_eq!(app.data_of(state.id()).await, json!({"user": 7, "cart": [1]}));
    assert!(!app.load().await.in_store());
}

#[tokio::test]
async fn a_new_id_takes_along_a_state_that_was_created_meanwhile() {
    let app = App::new("").await;
    let (mut login, mut other) =
        (app.manager.state_with_id("a").await.unwrap(), app.manager.state_with_id("a").await.unwrap());
    login.insert("user", 1).await.unwrap();
    login.reset_id().await.unwrap();
    other.insert("cart", 2).await.unwrap();
    other.save().await.unwrap();
    login.save().await.unwrap();
    assert_eq!((app.data_of(login.id()).await, app.data_of("a").await), (json!({"user": 1, "cart": 2}), json!({})));
}

#[tokio::test]
async fn a_new_id_cannot_outrun_a_logout() {
    let app = App::new("").await;
    let mut state = app.open().await;
    state.reset_id().await.unwrap();
    app.open().await.delete().await.unwrap();
    assert_eq!(state.save().await.unwrap(), Saved::Gone);
    assert_eq!(app.record(state.id()).0, json!(null));
}

#[tokio::test]
async fn the_data_survives_a_store_that_fails_at_any_step_of_a_change_of_id() {
    let about_to_save = async || {
        let app = App::new("").await;
        let mut state = app.open().await;
        state.reset_id().await.unwrap();
        app.store.calls();
        (app, state)
    };
    let (app, mut state) = about_to_save().await;
    state.save().await.unwrap();
    let steps = app.store.calls().len();
    assert!(steps >= 2, "a change of id writes the new record and ends the old one");

    for (step, loses_reply) in (0..steps).flat_map(|step| [(step, false), (step, true)]) {
        let (app, mut state) = about_to_save().await;
        app.store.ledger().fails_after = Some(step);
        app.store.ledger().loses_reply = loses_reply;
        assert!(matches!(state.save().await, Err(Error::Store(_))));
        assert!([app.data_of(&app.id).await, app.data_of(state.id()).await].contains(&json!({"user": 7})));
    }
}

#[tokio::test]
async fn a_logout_outlasts_a_write_and_says_when_a_change_of_id_came_first() {
    for renames in [false, true] {
        let app = App::new("").await;
        let (mut leaving, mut other) = (app.load().await, app.load().await);
        if renames { other.reset_id().await } else { other.insert("a", 1).await }.unwrap();
        other.save().await.unwrap();
        leaving.delete().await.unwrap();
        assert_eq!((leaving.is_gone(), app.load().await.in_store()), (renames, false));
    }
}

#[tokio::test]
async fn an_update_does_not_merge_earlier_changes_when_conflicts_are_to_fail() {
    let app = App::new("on_conflict = 'fail'").await;
    let mut state = app.load().await;
    state.insert("user", 8).await.unwrap();
    app.write("user", json!(9)).await;
    assert_eq!(state.update(|draft| draft.insert("a", 1)).await, Err(Error::Conflict));
    assert_eq!(app.data_of(&app.id).await, json!({"user": 9}));
}

struct Visitor;

impl starch::cycle::RequestParts for Visitor {
    fn header(&self, name: &str, index: usize) -> Option<&[u8]> {
        (name == "cookie" && index == 0).then_some(b"session=chosen")
    }

    fn uri(&self) -> &str {
        "/"
    }
}

#[tokio::test]
async fn a_degraded_request_that_reloads_does_not_adopt_the_visitors_id() {
    let app = App::new("plugins = ['::CookieArgs', '::LogStoreExceptions']").await;
    app.store.ledger().fails_after = Some(0);
    let mut visit = app.manager.visit(&Visitor).unwrap();
    let state = visit.state().await.unwrap();
    assert!(state.is_degraded());
    state.reload().await.unwrap();
    assert!(!state.is_degraded());
    state.insert("user", 1).await.unwrap();
    assert_eq!((state.save().await.unwrap(), app.record("chosen").0), (Saved::Gone, json!(null)));
}

#[tokio::test]
async fn a_reset_that_lost_to_a_logout_leaves_no_grace_even_as_an_earlier_try_expires() {
    let app = App::new("").await;
    let resets = [app.load().await, app.load().await];
    app.open().await.delete().await.unwrap();
    for mut state in resets {
        state.reset_id().await.unwrap();
        assert_eq!(state.save().await, Ok(starch::Saved::Gone));
        let mut ledger = app.store.ledger();
        let (key, (window, _)) = ledger.records.iter().find(|(key, _)| key.contains("replaced~")).unwrap();
        assert!(window.contains(r#""until":0"#), "{window}");
        ledger.expiring = Some(key.clone());
    }
}
