//! A manager on a store that counts its calls and fails on demand.

use std::sync::{Arc, Mutex};

use serde_json::{Value, json};
use starch::{Manager, State, StateId};
use starch_plugin_api::{Capabilities, Error, Expires, Key, Record, Result, Store};
use starch_tests::{Clock, Sandbox};

#[derive(Default)]
pub struct Ledger {
    pub records: std::collections::HashMap<String, (String, Expires)>,
    pub calls: Vec<&'static str>,
    /// Fails the call that has this many before it, then counts no further.
    pub fails_after: Option<usize>,
    /// Whether that call takes effect all the same.
    pub loses_reply: bool,
    /// The text that another writer puts under the key of the next swap, just before it.
    pub overtakes: Option<String>,
    /// The key whose record expires just before it is next read.
    pub expiring: Option<String>,
}

#[derive(Clone, Default)]
pub struct Spy {
    pub ledger: Arc<Mutex<Ledger>>,
    pub lacks_swap: bool,
    pub is_shared: bool,
}

impl Spy {
    pub fn ledger(&self) -> std::sync::MutexGuard<'_, Ledger> {
        self.ledger.lock().unwrap()
    }

    /// The calls since this was last asked.
    pub fn calls(&self) -> Vec<&'static str> {
        std::mem::take(&mut self.ledger().calls)
    }

    async fn call<T>(&self, name: &'static str, work: impl FnOnce(&mut Ledger) -> T) -> Result<T> {
        tokio::task::yield_now().await;
        let mut ledger = self.ledger();
        ledger.calls.push(name);
        let fails = ledger.fails_after == Some(0);
        ledger.fails_after = ledger.fails_after.and_then(|left| left.checked_sub(1));
        let result = (!fails || ledger.loses_reply).then(|| work(&mut ledger));
        result.filter(|_| !fails).ok_or_else(|| Error::new("out of order"))
    }
}

impl Store for Spy {
    fn capabilities(&self) -> Capabilities {
        let swap = if self.lacks_swap { Capabilities::NONE } else { Capabilities::SWAP };
        if self.is_shared { swap | Capabilities::SHARED } else { swap }
    }

    async fn get(&self, key: Key<'_>) -> Result<Option<Record>> {
        self.call("get", |ledger| {
            if let Some(expired) = ledger.expiring.take_if(|expiring| expiring == key.as_str()) {
                ledger.records.remove(&expired);
            }
            ledger.records.get(key.as_str()).map(|(text, life)| Record::new(text, *life))
        })
        .await
    }

    async fn set(&self, key: Key<'_>, data: &str, expires: Expires) -> Result<()> {
        self.call("set", |ledger| drop(ledger.records.insert(key.as_str().into(), (data.into(), expires)))).await
    }

    async fn remove(&self, key: Key<'_>) -> Result<()> {
        self.call("remove", |ledger| drop(ledger.records.remove(key.as_str()))).await
    }

    async fn swap(&self, key: Key<'_>, expected: Option<&str>, data: &str, expires: Expires) -> Result<bool> {
        self.call("swap", |ledger| {
            if let Some(text) = ledger.overtakes.take() {
                ledger.records.insert(key.as_str().into(), (text, expires));
            }
            let is_expected = ledger.records.get(key.as_str()).map(|(text, _)| text.as_str()) == expected;
            if is_expected {
                ledger.records.insert(key.as_str().into(), (data.into(), expires));
            }
            is_expected
        })
        .await
    }
}

pub struct App {
    pub manager: Manager,
    pub store: Spy,
    pub clock: Clock,
    /// Of a stored state with `{"user": 7}`.
    pub id: StateId,
}

impl App {
    pub async fn new(options: &str) -> Self {
        Self::on(Spy::default(), options).await
    }

    pub async fn on(store: Spy, options: &str) -> Self {
        let sandbox = Sandbox::new(&format!("store.class = \"Spy\"\n{options}")).with_fixtures(&["Test::Counter"]);
        let clock = Clock::default();
        let manager = sandbox.builder().store("Spy", store.clone()).clock(clock.reader()).build().await.unwrap();
        let mut state = manager.state().unwrap();
        state.insert("user", 7).await.unwrap();
        state.save().await.unwrap();
        store.calls();
        Self { id: state.id().clone(), manager, store, clock }
    }

    pub async fn open(&self) -> State {
        self.manager.state_with_id(&self.id).await.unwrap()
    }

    pub async fn load(&self) -> State {
        let mut state = self.open().await;
        state.load().await.unwrap();
        state
    }

    pub async fn data_of(&self, id: impl AsRef<str>) -> Value {
        self.manager.state_with_id(id).await.unwrap().data().await.unwrap()
    }

    /// Sets a key through a handle of its own.
    pub async fn write(&self, key: &str, value: Value) {
        let mut state = self.open().await;
        state.insert(key, value).await.unwrap();
        state.save().await.unwrap();
    }

    /// The record under `id`, and its life.
    pub fn record(&self, id: impl AsRef<str>) -> (Value, u64) {
        let record = self.store.ledger().records.get(&format!("starch-state:{}", id.as_ref())).cloned();
        record.map_or((json!(null), 0), |(text, life)| (serde_json::from_str(&text).unwrap(), life.as_secs()))
    }

    pub fn put(&self, text: &str) {
        self.store.ledger().records.insert(format!("starch-state:{}", self.id), (text.into(), Expires::NEVER));
    }
}
