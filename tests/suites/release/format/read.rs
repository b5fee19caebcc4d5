//! Opens a copy of each fixture, with the clock put back to when it was written, and uses all that it holds.

use std::time::{Duration, UNIX_EPOCH};

use serde_json::value::RawValue;
use serde_json::{Value, json};
use starch::{Manager, State};
use starch_tests::Sandbox;

use super::{VALUES, copy, releases};

struct Fixture {
    sandbox: Sandbox,
    receipt: Value,
}

impl Fixture {
    fn time(&self, name: &str) -> u64 {
        self.receipt[name].as_u64().unwrap()
    }

    /// A manager for which it is `seconds` after the last write.
    async fn after(&self, seconds: u64) -> Manager {
        let now = UNIX_EPOCH + Duration::from_secs(self.time("ended") + seconds);
        self.sandbox.builder().clock(move || now).build().await.unwrap()
    }

    async fn state(&self, id: &str) -> State {
        self.after(1).await.state_with_id(id).await.unwrap()
    }
}

fn each_fixture(check: impl AsyncFn(&Fixture)) {
    let stores: Vec<_> = releases().iter().flat_map(|release| release.read_dir().unwrap()).collect();
    assert!(stores.len() >= 3);
    for store in stores {
        let (store, sandbox) = (store.unwrap().path(), Sandbox::empty());
        println!("{}", store.display());
        copy(&store, &sandbox.path(""));
        let receipt = serde_json::from_slice(&std::fs::read(sandbox.path("receipt.json")).unwrap()).unwrap();
        pollster::block_on(check(&Fixture { sandbox, receipt }));
    }
}

async fn call(state: &mut State, method: &str, args: Value) -> Value {
    state.call(method, args).await.unwrap()
}

#[test]
fn every_value_comes_back_and_the_state_can_be_saved_again() {
    each_fixture(async |fixture| {
        let mut state = fixture.state("values").await;
        assert_eq!(state.data::<Box<RawValue>>().await.unwrap().get(), VALUES);
        assert_eq!(state.expires().await.unwrap().as_secs(), 7200);
        for time in [state.created().await, state.modified().await] {
            assert!((fixture.time("started")..=fixture.time("ended")).contains(&time.unwrap().unwrap()));
        }
        state.insert("new", 1).await.unwrap();
        state.save().await.unwrap();
        assert_eq!(fixture.state("values").await.get("new").await.unwrap(), Some(1));
    });
}

#[test]
fn each_record_lives_as_long_as_it_was_meant_to() {
    each_fixture(async |fixture| {
        for (id, seconds, lives) in [("values", 7000, true), ("values", 7201, false), ("lasting", 1 << 32, true)] {
            let mut state = fixture.after(seconds).await.state_with_id(id).await.unwrap();
            state.load().await.unwrap();
            assert_eq!(state.in_store(), lives, "{id} after {seconds} s");
        }
    });
}

#[test]
fn a_logout_is_remembered() {
    each_fixture(async |fixture| {
        let service = fixture.sandbox.serve();
        let outcome = |id| service.finish(json!({"id": id, "set": {"a": 2}}))["outcome"].take();
        assert_eq!([outcome("logged-out"), outcome("never-seen")], ["gone", "saved"]);
    });
}

#[test]
fn flash_values_messages_and_tokens_are_used_once() {
    each_fixture(async |fixture| {
        let (mut state, given) = (fixture.state("flows").await, &fixture.receipt["flows"]);
        let (message, token) = (json!({"mid": given["status"]}), json!({"token": given["token"]}));
        for (method, args, first, second) in [
            ("flash.take", json!({}), json!({"notice": "Saved", "kept": [1]}), json!({"kept": [1]})),
            ("status.load", message, json!({"status_msg": "Done", "error_msg": "Late"}), json!({})),
            ("token.validate", token, json!(true), json!(false)),
        ] {
            assert_eq!(call(&mut state, method, args.clone()).await, first);
            assert_eq!(call(&mut state, method, args).await, second);
        }
    });
}

#[test]
fn a_continuation_resumes_once() {
    each_fixture(async |fixture| {
        let (mut state, id) = (fixture.state("flows").await, json!({"id": fixture.receipt["flows"]["continuation"]}));
        let resumed = call(&mut state, "continuation.resume", id.clone()).await;
        let parts = ["action", "stash", "params", "caller", "group"].map(|part| &resumed[part]);
        assert_eq!(json!(parts), json!(["/delete", {"book": 7}, {"sure": "yes"}, "/books", "ask"]));
        assert_eq!(call(&mut state, "continuation.resume", id).await, Value::Null);
    });
}

#[test]
fn a_wizard_goes_on_from_its_step_to_its_end() {
    each_fixture(async |fixture| {
        let (mut state, mut id) = (fixture.state("flows").await, fixture.receipt["flows"]["wizard"].clone());
        for (kind, path, done) in
            [("forward", "/check", false), ("detach", "/review", false), ("redirect", "/end", true)]
        {
            let mut next = call(&mut state, "wizard.goto_next", json!({"id": id})).await;
            let parts = ["kind", "path", "done", "stash"].map(|part| &next[part]);
            assert_eq!(json!(parts), json!([kind, path, done, {"title": "Dune"}]));
            id = next["id"].take();
        }
    });
}

#[test]
fn a_user_is_still_logged_in_twice_and_can_end_the_other_session() {
    each_fixture(async |fixture| {
        let [laptop, phone] = [0, 1].map(|index| fixture.receipt["logins"][index].as_str().unwrap());
        let mut state = fixture.state(phone).await;
        let user = call(&mut state, "auth.user", json!({})).await;
        assert_eq!((&user["username"], &user["roles"]), (&json!("reader"), &json!(["admin"])));
        assert_eq!(call(&mut state, "user.get", json!({})).await, json!({"theme": "dark"}));
        let sessions = call(&mut state, "user.sessions", json!({})).await;
        let sessions: Vec<_> =
            sessions.as_array().unwrap().iter().map(|one| [&one["label"], &one["current"]]).collect();
        assert_eq!(json!(sessions), json!([["laptop", false], ["phone", true]]));

        assert_eq!(call(&mut fixture.state(laptop).await, "auth.user", json!({})).await, user);
        call(&mut state, "user.revoke_all", json!({"keep_current": true})).await;
        assert_eq!(call(&mut fixture.state(laptop).await, "auth.user", json!({})).await, Value::Null);
    });
}
