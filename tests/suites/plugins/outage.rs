//! ::LogStoreExceptions, ::ThrottleStore and ::TimeoutStore.

use starch::{Error, Saved};

use crate::rig::{Rig, logged, sign_in, user_of};

const STORE: &str = r#"store = { class = "A" }"#;
const THROTTLED: &str = r#"store = { class = "A", throttle_threshold = 2, throttle_duration = 30 }"#;
const ID: &str = "0123456789abcdef";

#[tokio::test]
async fn a_swallowed_error_is_logged_without_the_id_and_degrades_the_state() {
    let rig = Rig::new();
    let manager = rig.manager(&["::LogStoreExceptions"], STORE).await;
    let mut loaded = sign_in(&manager, ID, 7).await;
    rig.a.fail_with(starch_plugin_api::Error::new(format_args!("no route to {ID}")));

    assert_eq!(user_of(&manager, ID).await.unwrap(), None);
    loaded.insert("user", 8).await.unwrap();
    assert_eq!(loaded.save().await.unwrap(), Saved::Degraded);

    let log = logged();
    assert!(log.matches("no route to").count() == 2 && !log.contains(ID), "{log}");
}

#[tokio::test]
async fn a_logout_never_fails_silently() {
    for plugin in ["::LogStoreExceptions", "::ThrottleStore"] {
        let rig = Rig::new();
        let mut state = sign_in(&rig.manager(&[plugin], STORE).await, ID, 7).await;
        rig.a.go_down();
        for _ in 0..2 {
            assert!(matches!(state.delete().await, Err(Error::Store(_))), "{plugin}");
        }
    }
}

#[tokio::test]
async fn a_record_that_is_too_large_is_neither_swallowed_nor_counted() {
    let rig = Rig::new();
    let manager = rig.manager(&["::LogStoreExceptions", "::ThrottleStore"], STORE).await;
    let mut state = sign_in(&manager, ID, 7).await;
    state.insert("user", 8).await.unwrap();

    rig.a.fail_with(starch_plugin_api::Error::too_large("over 400 KB"));
    assert!(matches!(state.save().await, Err(Error::TooLarge(_))));
    rig.a.come_back();
    assert_eq!(state.save().await.unwrap(), Saved::Saved);
}

#[tokio::test]
async fn after_enough_errors_in_a_row_the_store_is_left_alone_for_the_duration() {
    let orders = [
        &["::ThrottleStore"][..],
        &["::ThrottleStore", "::LogStoreExceptions"],
        &["::LogStoreExceptions", "::ThrottleStore"],
    ];
    for plugins in orders {
        let rig = Rig::new();
        let manager = rig.manager(plugins, THROTTLED).await;
        sign_in(&manager, ID, 7).await;
        rig.a.calls();
        for is_down in [true, false, true, true] {
            if is_down {
                rig.a.go_down()
            } else {
                rig.a.come_back()
            }
            assert_eq!(user_of(&manager, ID).await.is_err(), is_down && plugins.len() == 1);
        }
        assert_eq!(rig.a.calls().len(), 4, "a success starts the count again");
        assert!(logged().contains("throttling A for 30 s"));

        rig.a.come_back();
        rig.pass(29);
        assert_eq!(user_of(&manager, ID).await.unwrap(), None);
        assert!(rig.a.calls().is_empty());
        rig.pass(1);
        assert_eq!(user_of(&manager, ID).await.unwrap(), Some(7));
    }
}

#[tokio::test]
async fn a_call_that_hangs_is_an_error_once_the_timeout_has_passed() {
    let rig = Rig::new();
    let manager = rig.manager(&["::TimeoutStore"], r#"store = { class = "A", timeout = 0.05 }"#).await;
    sign_in(&manager, ID, 7).await;

    let _never_resumed = rig.pause_after(0);
    assert_eq!(user_of(&manager, ID).await, Err(Error::Store("the store A failed: timed out after 0.05 s".into())));
    assert_eq!(user_of(&manager, ID).await.unwrap(), Some(7));
}

#[tokio::test]
async fn a_cache_that_hangs_is_passed_by_after_its_own_timeout() {
    let rig = Rig::new();
    let store =
        r#"store = { class = "::Layered", outer = { class = "A", timeout = "50ms" }, inner = { class = "B" } }"#;
    let manager = rig.manager(&["::TimeoutStore"], store).await;
    sign_in(&manager, ID, 7).await;

    let _never_resumed = rig.pause_after(0);
    assert_eq!(user_of(&manager, ID).await.unwrap(), Some(7));
}
