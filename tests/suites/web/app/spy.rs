//! A store that a test can watch, break and hold up.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::Duration;

use starch::plugin_api::{Capabilities, Error, Expires, Key, Record, Result, Store, sleep};

#[derive(Clone, Default)]
pub struct Spy(Arc<Mutex<Inside>>);

#[derive(Default)]
struct Inside {
    records: HashMap<String, String>,
    calls: Vec<&'static str>,
    broken: &'static [&'static str],
    held: &'static [&'static str],
}

impl Spy {
    fn inside(&self) -> MutexGuard<'_, Inside> {
        self.0.lock().unwrap()
    }

    /// The calls since this was last asked.
    pub fn take_calls(&self) -> Vec<&'static str> {
        std::mem::take(&mut self.inside().calls)
    }

    pub fn has_had(&self, call: &str) -> bool {
        self.inside().calls.contains(&call)
    }

    /// From now on, just these calls fail.
    pub fn fail(&self, calls: &'static [&'static str]) {
        self.inside().broken = calls;
    }

    /// From now on, just these calls wait.
    pub fn hold(&self, calls: &'static [&'static str]) {
        self.inside().held = calls;
    }

    /// The ids of the states.
    pub fn ids(&self) -> Vec<String> {
        let inside = self.inside();
        inside
            .records
            .iter()
            .filter(|(id, text)| !text.contains("REVOKED") && !id.contains('~'))
            .map(|(id, _)| id.clone())
            .collect()
    }

    async fn enter(&self, call: &'static str) -> Result<MutexGuard<'_, Inside>> {
        self.inside().calls.push(call);
        while self.inside().held.contains(&call) {
            sleep(Duration::from_millis(2)).await?;
        }
        Some(self.inside()).filter(|inside| !inside.broken.contains(&call)).ok_or(Error::new("db-7.internal is down"))
    }
}

impl Store for Spy {
    fn capabilities(&self) -> Capabilities {
        Capabilities::SWAP
    }

    async fn get(&self, key: Key<'_>) -> Result<Option<Record>> {
        Ok(self.enter("get").await?.records.get(key.id()).map(|text| Record::new(text, Expires::NEVER)))
    }

    async fn set(&self, key: Key<'_>, data: &str, _: Expires) -> Result<()> {
        self.enter("set").await.map(|mut inside| drop(inside.records.insert(key.id().into(), data.into())))
    }

    async fn remove(&self, key: Key<'_>) -> Result<()> {
        self.enter("remove").await.map(|mut inside| drop(inside.records.remove(key.id())))
    }

    async fn swap(&self, key: Key<'_>, expected: Option<&str>, data: &str, _: Expires) -> Result<bool> {
        let mut inside = self.enter("swap").await?;
        let is_expected = inside.records.get(key.id()).map(String::as_str) == expected;
        if is_expected {
            inside.records.insert(key.id().into(), data.into());
        }
        Ok(is_expected)
    }

    async fn flush(&self) -> Result<()> {
        self.enter("flush").await.map(drop)
    }
}
