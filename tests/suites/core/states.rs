use serde_json::value::RawValue;
use serde_json::{Value, json};
use starch::{Error, Saved};
use starch_tests::Sandbox;

use crate::app::App;

#[tokio::test]
async fn an_untouched_state_makes_no_store_call() {
    let app = App::new("").await;
    assert_eq!(app.open().await.save().await.unwrap(), Saved::Unchanged);
    let mut new = app.manager.state().unwrap();
    assert_eq!(new.get::<u8>("user").await.unwrap(), None);
    assert_eq!(new.save().await.unwrap(), Saved::Unchanged);
    assert_eq!(app.store.calls(), [""; 0]);
}

#[tokio::test]
async fn reading_makes_one_read() {
    let app = App::new("").await;
    let mut state = app.open().await;
    assert!(!state.is_loaded());
    assert_eq!(state.get("user").await.unwrap(), Some(7));
    assert_eq!(state.get::<u8>("other").await.unwrap(), None);
    assert_eq!(state.save().await.unwrap(), Saved::Unchanged);
    assert!(state.is_saved());
    assert_eq!(app.store.calls(), ["get"]);
}

#[tokio::test]
async fn a_change_makes_one_read_and_one_write() {
    let app = App::new("").await;
    let mut state = app.open().await;
    state.insert("user", 8).await.unwrap();
    state.insert("theme", "dark").await.unwrap();
    assert_eq!(state.original_data::<Value>().await.unwrap(), json!({"user": 7}));
    assert_eq!(state.save().await.unwrap(), Saved::Saved);
    assert_eq!(state.save().await.unwrap(), Saved::Unchanged);
    assert_eq!(app.store.calls(), ["get", "swap"]);
}

#[tokio::test]
async fn the_same_value_in_other_words_is_no_change() {
    let app = App::new("").await;
    app.put(r#"{"a":{"x":"é","y":[1,2]},"b":1.0}"#);
    let (mut state, raw) = (app.open().await, |json: &str| RawValue::from_string(json.into()).unwrap());
    state.insert("a", raw(r#"{"y": [1, 2], "x": "\u00e9"}"#)).await.unwrap();
    state.insert("b", 2).await.unwrap();
    state.insert("b", raw("1.0")).await.unwrap();
    state.insert("c", 1).await.unwrap();
    state.remove("c").await.unwrap();
    assert!(!state.is_dirty());
    state.insert("b", raw("1.00")).await.unwrap();
    assert!(state.is_dirty());
}

#[tokio::test]
async fn a_record_has_the_keys_beside_its_duration_and_times() {
    let app = App::new("expires = 60").await;
    let created = app.clock.now();
    app.clock.advance(5);
    app.write("b", json!(null)).await;
    let record = json!({
        "user": 7, "b": null, "__STARCH_EXPIRES__": 60, "__STARCH_CREATED__": created, "__STARCH_MODIFIED__": created + 5,
    });
    assert_eq!(app.record(&app.id), (record, 60));
    let mut state = app.open().await;
    assert_eq!((state.created().await.unwrap(), state.modified().await.unwrap()), (Some(created), Some(created + 5)));
}

#[tokio::test]
async fn the_namespace_separator_and_state_keys_can_be_renamed() {
    let app = App::new("namespace = ['a', 'b']\nexpires_state_key = 'ttl'\nstore.key_separator = '/'").await;
    let record = app.store.ledger().records[&format!("a/b/{}", app.id)].0.clone();
    assert!(record.starts_with(r#"{"user":7,"ttl":7200,"#), "{record}");
    assert_eq!(app.data_of(&app.id).await, json!({"user": 7}));
    assert!(matches!(app.open().await.insert("ttl", 1).await, Err(Error::Invalid(_))));
}

#[tokio::test]
async fn reserved_keys_are_hidden_and_kept_and_perls_flags_are_dropped() {
    let app = App::new("").await;
    app.put(r#"{"a":1,"__STARCH_OWN__":[1],"__STARCH_DIRTY__":1,"__STARCH_EXPIRES__":"60"}"#);
    let mut state = app.open().await;
    assert_eq!(state.get::<Value>("__STARCH_OWN__").await.unwrap(), None);
    assert!(!state.remove("__STARCH_OWN__").await.unwrap());
    assert!(state.insert("__STARCH_OWN__", 2).await.unwrap_err().to_string().contains("reserved"));
    app.write("a", json!(2)).await;
    let (record, life) = app.record(&app.id);
    assert_eq!((&record["__STARCH_OWN__"], record.get("__STARCH_DIRTY__"), life), (&json!([1]), None, 60));

    state.reload().await.unwrap();
    state.clear().await.unwrap();
    state.save().await.unwrap();
    assert_eq!(app.record(&app.id).0.as_object().unwrap().len(), 3);
}

#[tokio::test]
async fn max_expires_caps_every_life_but_that_of_a_logout() {
    let app = App::new("expires = 0\nstore.max_expires = 30").await;
    assert_eq!(app.record(&app.id).1, 30);
    app.open().await.delete().await.unwrap();
    assert_eq!(app.record(&app.id), (json!({"__STARCH_REVOKED__": 1}), 600));
}

#[tokio::test]
async fn with_revoke_for_0_nothing_is_left_of_a_deleted_or_replaced_id() {
    let app = App::new("revoke_for = 0").await;
    let mut state = app.open().await;
    state.reset_id().await.unwrap();
    state.save().await.unwrap();
    assert_eq!(app.store.ledger().records.len(), 1);
    assert!(!state.is_deleted());
    state.delete().await.unwrap();
    assert!(state.is_deleted());
    assert_eq!(app.store.ledger().records.len(), 0);
}

#[tokio::test]
async fn code_that_opens_a_deleted_id_starts_a_new_state() {
    let app = App::new("").await;
    app.open().await.delete().await.unwrap();
    app.write("again", json!(true)).await;
    assert_eq!(app.data_of(&app.id).await, json!({"again": true}));
}

#[tokio::test]
async fn an_unreadable_record_counts_as_missing_until_code_replaces_it() {
    let app = App::new("").await;
    for damaged in ["", "[1]", "{\"a\":", "{\"a\":1} x", &"[".repeat(100_000)] {
        app.put(damaged);
        assert!(!app.load().await.in_store());
        app.write("a", json!(2)).await;
        assert_eq!(app.data_of(&app.id).await, json!({"a": 2}));
    }
}

#[tokio::test]
async fn a_value_of_another_type_is_an_error_that_names_the_key_and_not_the_value() {
    let app = App::new("").await;
    app.write("name", json!("hunter2")).await;
    let error = app.open().await.get::<u32>("name").await.unwrap_err();
    assert_eq!(error.to_string(), r#"the value of "name" is a string that cannot be read as u32"#);
}

#[tokio::test]
async fn a_state_past_a_limit_is_refused_and_the_store_is_unchanged() {
    let app = App::new("max_state_bytes = 1000").await;
    let nested = |depth| (0..depth).fold(json!(1), |inner, _| json!([inner]));
    let mut state = app.open().await;
    state.insert("deep", nested(100)).await.unwrap();
    assert!(matches!(state.insert("deep", nested(101)).await, Err(Error::TooLarge(why)) if why.contains("100 levels")));
    state.insert("big", "x".repeat(1000)).await.unwrap();
    assert!(matches!(state.save().await, Err(Error::TooLarge(why)) if why.contains("max_state_bytes is 1000")));
    assert_eq!(app.data_of(&app.id).await, json!({"user": 7}));
}

#[tokio::test]
async fn ids_are_40_hex_digits_and_id_pattern_can_only_narrow_what_is_accepted() {
    let app = App::new("id_pattern = '[0-9a-f/]+'").await;
    assert!(app.id.as_str().len() == 40 && app.id != *app.manager.state().unwrap().id());
    assert!(!format!("{:?}", app.load().await).contains(app.id.as_str()));
    for id in ["", "xyz", "a/b", "abcz", &"a".repeat(129)] {
        assert!(matches!(app.manager.state_with_id(id).await, Err(Error::Invalid(_))), "{id}");
    }
    assert!(app.manager.state_with_id("a".repeat(128)).await.is_ok());
}

#[tokio::test]
async fn save_empty_stores_a_new_state_with_nothing_in_it() {
    let app = App::new("save_empty = true").await;
    let mut state = app.manager.state().unwrap();
    assert_eq!([state.save().await.unwrap(), state.save().await.unwrap()], [Saved::Saved, Saved::Unchanged]);
}

#[tokio::test]
async fn a_failed_update_keeps_none_of_its_changes_and_all_earlier_ones() {
    let app = App::new("").await;
    let mut state = app.open().await;
    state.insert("earlier", 1).await.unwrap();
    let failed = state.update(|draft| draft.insert("half", 1).and(draft.get::<String>("user"))).await;
    assert!(failed.is_err());
    app.store.ledger().fails_after = Some(0);
    assert!(matches!(state.update(|draft| draft.insert("half", 1)).await, Err(Error::Store(_))));
    state.save().await.unwrap();
    assert_eq!(app.data_of(&app.id).await, json!({"user": 7, "earlier": 1}));
}

#[test]
fn the_blocking_facade_needs_no_runtime() {
    let sandbox = Sandbox::new("plugins = 'Test::Counter'\nstore.class = '::Memory'").with_fixtures(&["Test::Counter"]);
    let manager = starch::blocking::Manager::build(sandbox.builder()).unwrap();
    std::thread::scope(|scope| {
        for _ in 0..20 {
            scope.spawn(|| manager.state_with_id("shared").unwrap().call::<u64>("counter.add", ()).unwrap());
        }
    });
    assert_eq!(manager.state_with_id("shared").unwrap().get("count").unwrap(), Some(20));
}

#[tokio::test]
async fn a_manager_is_built_from_any_value_with_the_shape_of_a_config() {
    let manager = starch::Manager::from_value(json!({"expires": "2m", "store": {"class": "::Memory"}})).await.unwrap();
    let mut state = manager.state().unwrap();
    state.insert("user", 7).await.unwrap();
    state.save().await.unwrap();

    let mut later = manager.state_with_id(state.id()).await.unwrap();
    assert_eq!((later.get("user").await.unwrap(), later.expires().await.unwrap().as_secs()), (Some(7), 120));
}
