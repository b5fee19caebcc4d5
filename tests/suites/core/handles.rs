//! What a handle knows and does after a failure, a conflict or its own delete.

use serde_json::json;
use starch::{Error, Saved};

use crate::app::App;

#[tokio::test]
async fn a_load_that_failed_is_made_again() {
    let app = App::new("").await;
    let mut state = app.open().await;
    app.store.ledger().fails_after = Some(0);
    assert!(matches!(state.load().await, Err(Error::Store(_))));
    assert_eq!(state.get("user").await, Ok(Some(7)));
}

#[tokio::test]
async fn a_deleted_state_can_be_asked_but_a_change_to_it_is_refused() {
    let app = App::new("").await;
    let mut state = app.load().await;
    state.insert("k", 1).await.unwrap();
    state.delete().await.unwrap();
    assert_eq!(state.update(|data| data.get("user")).await, Ok(Some(7)));
    for key in ["k", "other"] {
        assert_eq!(state.update(|data| data.insert(key, 2)).await, Err(Error::Gone));
    }
}

#[tokio::test]
async fn a_key_that_was_marked_clean_is_written_once_and_dropped_by_a_reload() {
    let app = App::new("").await;
    let mut state = app.load().await;
    state.insert("k", 1).await.unwrap();
    state.mark_clean().await.unwrap();
    state.reload().await.unwrap();
    assert_eq!(state.get::<u8>("k").await, Ok(None));

    state.insert("k", 1).await.unwrap();
    state.mark_clean().await.unwrap();
    state.insert("k", 2).await.unwrap();
    assert!(!state.is_saved() && !app.manager.state().unwrap().is_saved());
    assert_eq!(state.draft().await.unwrap().to_json(), r#"{"user":7,"k":2}"#);
    assert_eq!((state.save().await, state.is_saved()), (Ok(Saved::Saved), true));
}

#[tokio::test]
async fn a_logout_that_meets_another_write_stays_conditional() {
    let app = App::new("").await;
    let mut state = app.load().await;
    app.write("k", json!(1)).await;
    app.store.calls();
    state.delete().await.unwrap();
    assert_eq!(app.store.calls(), ["swap", "get", "swap"]);
}

#[tokio::test]
async fn a_value_of_the_wrong_type_is_named_by_its_kind() {
    let app = App::new("").await;
    for (value, kind) in
        [(json!({}), "an object"), (json!([]), "an array"), (json!(true), "a boolean"), (json!(null), "null")]
    {
        app.write("k", value).await;
        let error = app.open().await.get::<u8>("k").await.unwrap_err().to_string();
        assert!(error.contains(&format!("is {kind} that")), "{error}");
    }
}

#[tokio::test]
async fn a_creation_goes_over_a_damaged_record_but_not_over_a_logout_that_came_meanwhile() {
    for (text, saved) in [("{", Saved::Saved), (r#"{"__STARCH_REVOKED__":1}"#, Saved::Gone)] {
        let app = App::new("").await;
        for mut state in [app.manager.state().unwrap(), app.manager.state_with_id("named").await.unwrap()] {
            state.insert("k", 1).await.unwrap();
            app.store.ledger().overtakes = Some(text.into());
            assert_eq!(state.save().await, Ok(saved), "{text}");
        }
    }
}

#[tokio::test]
async fn a_creation_goes_on_if_the_marker_that_it_saw_has_expired() {
    let app = App::new("").await;
    app.open().await.delete().await.unwrap();
    let mut state = app.load().await;
    state.insert("k", 1).await.unwrap();
    app.store.ledger().records.clear();
    assert_eq!(state.save().await, Ok(Saved::Saved));
}

#[tokio::test]
async fn a_state_that_is_gone_can_still_be_read() {
    let app = App::new("").await;
    let mut state = app.open().await;
    state.mark_dirty().await.unwrap();
    assert_eq!(state.save().await, Ok(Saved::Saved));
    app.open().await.delete().await.unwrap();
    state.insert("k", 1).await.unwrap();
    assert_eq!((state.save().await, state.get("user").await), (Ok(Saved::Gone), Ok(Some(7))));
}
