//! The state contract, checked through all of a config's plugins.

use std::sync::Mutex;

use futures_util::future::{BoxFuture, join_all};
use serde_json::value::RawValue;
use starch_plugin_api::conformance::{Outcome, Report};
use starch_plugin_api::{Error, Expires, Result, StoreCall};

use crate::factory::lock;
use crate::manager::Manager;
use crate::state::State;
use crate::state::status::Saved;

type Check = for<'a> fn(&'a TestStates) -> BoxFuture<'a, Result<()>>;

const CHECKS: &[(&str, Check)] = &[
    ("a value comes back as it went in", |states| Box::pin(exact_values(states))),
    ("a removed key stays removed", |states| Box::pin(removal(states))),
    ("changes that are not saved are not kept", |states| Box::pin(rollback(states))),
    ("a state keeps a duration of its own", |states| Box::pin(own_duration(states))),
    ("parallel saves are merged", |states| Box::pin(merge(states))),
    ("parallel updates all count", |states| Box::pin(updates(states))),
    ("a new id takes the data with it", |states| Box::pin(new_id(states))),
    ("a slow save cannot undo a delete", |states| Box::pin(logout(states))),
];

/// Hands out states, and remembers their ids so that nothing is left in the store.
struct TestStates {
    manager: Manager,
    ids: Mutex<Vec<String>>,
}

pub async fn check(manager: &Manager) -> Report {
    let states = TestStates { manager: manager.clone(), ids: Mutex::default() };
    let mut report = Report::default();
    for (name, check) in CHECKS {
        report.outcomes.push(Outcome::of(name, check(&states).await));
    }
    let ids = std::mem::take(&mut *lock(&states.ids));
    for id in ids {
        // The checks have their verdicts, and what stays expires.
        if manager
            .pipeline()
            .call_strictly(StoreCall::remove(manager.pipeline().namespace.key(&id).as_key(), None))
            .await
            .is_err()
        {
            break;
        }
    }
    report
}

fn ensure(holds: bool, otherwise: &str) -> Result<()> {
    if holds { Ok(()) } else { Err(Error::new(otherwise)) }
}

impl TestStates {
    async fn save(&self, state: &mut State) -> Result<()> {
        lock(&self.ids).push(state.id().as_str().to_owned());
        let saved = state.save().await?;
        ensure(saved == Saved::Saved, &format!("a changed state's save reports {saved:?}"))
    }

    /// A stored state in which `a` is 1.
    async fn stored(&self) -> Result<State> {
        let mut state = self.manager.state()?;
        state.insert("a", 1).await?;
        self.save(&mut state).await?;
        Ok(state)
    }

    async fn open(&self, state: &State) -> Result<State> {
        Ok(self.manager.state_with_id(state.id()).await?)
    }

    /// Fails with `otherwise` unless the store has `value` for the key of `state`.
    async fn expect(&self, state: &State, key: &str, value: Option<u64>, otherwise: &str) -> Result<()> {
        ensure(self.open(state).await?.get(key).await? == value, otherwise)
    }
}

async fn exact_values(states: &TestStates) -> Result<()> {
    let json = r#"[18446744073709551616,2.5777777777770001,null,"","Zoë 東京 🙂",{"a":[]}]"#;
    let mut state = states.manager.state()?;
    state.insert("a", RawValue::from_string(json.to_owned())?).await?;
    states.save(&mut state).await?;
    let read: Option<Box<RawValue>> = states.open(&state).await?.get("a").await?;
    ensure(read.is_some_and(|read| read.get() == json), "it is missing, or came back changed")
}

async fn removal(states: &TestStates) -> Result<()> {
    let mut state = states.stored().await?;
    state.insert("b", 2).await?;
    state.remove("a").await?;
    states.save(&mut state).await?;
    states.expect(&state, "a", None, "it is still there").await?;
    states.expect(&state, "b", Some(2), "another key went with it").await
}

async fn rollback(states: &TestStates) -> Result<()> {
    let mut state = states.stored().await?;
    state.insert("a", 2).await?;
    states.expect(&state, "a", Some(1), "the saved value is gone before the save").await?;
    state.rollback().await?;
    state.save().await?;
    states.expect(&state, "a", Some(1), "the saved value is gone after a rollback").await
}

async fn own_duration(states: &TestStates) -> Result<()> {
    let mut state = states.stored().await?;
    let duration = Expires::from_secs(321);
    state.set_expires(duration).await?;
    states.save(&mut state).await?;
    ensure(states.open(&state).await?.expires().await? == duration, "it has another after a load")
}

async fn merge(states: &TestStates) -> Result<()> {
    let mut first = states.stored().await?;
    let mut second = states.open(&first).await?;
    first.insert("a", 2).await?;
    second.insert("b", 3).await?;
    states.save(&mut first).await?;
    states.save(&mut second).await?;
    states.expect(&first, "a", Some(2), "the first save is lost").await?;
    states.expect(&first, "b", Some(3), "the second save is lost").await
}

async fn updates(states: &TestStates) -> Result<()> {
    const WRITERS: u64 = 4;
    let state = states.stored().await?;
    let add_one = async |_| {
        let mut own = states.open(&state).await?;
        Ok(own.update(|draft| draft.insert("a", draft.get::<u64>("a")?.unwrap_or(0) + 1)).await.map(drop)?)
    };
    join_all((0..WRITERS).map(add_one).collect::<Vec<_>>()).await.into_iter().collect::<Result<()>>()?;
    states.expect(&state, "a", Some(1 + WRITERS), "the sum is wrong").await
}

async fn new_id(states: &TestStates) -> Result<()> {
    let old = states.stored().await?;
    let mut new = states.open(&old).await?;
    new.reset_id().await?;
    states.save(&mut new).await?;
    states.expect(&new, "a", Some(1), "the data is not under the new id").await?;
    states.expect(&old, "a", None, "the old id still opens it").await
}

async fn logout(states: &TestStates) -> Result<()> {
    let mut slow = states.stored().await?;
    states.open(&slow).await?.delete().await?;
    slow.insert("a", 2).await?;
    let saved = slow.save().await?;
    states.expect(&slow, "a", None, "the state is back").await?;
    ensure(saved == Saved::Gone, &format!("the save reports {saved:?}"))
}
