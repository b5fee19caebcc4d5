//! Windows: small records that tell every process that something is happening just now, such as a change of id.

use std::time::Duration;

use serde::{Deserialize, Serialize};
use sha1::{Digest, Sha1};
use starch_plugin_api::{Expires, Record, Reply, StoreCall};

use super::Manager;
use crate::error::Result;

/// The id of the host's own record about `subject`. It is as long as a state's, so that it fits any store's keys.
pub fn record_name(space: &str, subject: &str) -> String {
    let mut name = format!("{space}~{}", hex::encode(Sha1::digest(format!("{space}~{subject}"))));
    name.truncate(40);
    name
}

/// A window that was withdrawn. Removing it would take two steps, and the second could hit another opener's record.
const WITHDRAWN: &str = r#"{"until":0,"by":0}"#;

#[derive(Deserialize, Serialize)]
struct Contents {
    /// The epoch millisecond at which it closes.
    until: u64,
    /// Tells one opener's record from another's.
    by: u32,
}

pub struct Window<'a> {
    manager: &'a Manager,
    name: String,
    /// What the store has, if this opened the window and nobody had before.
    own_text: Option<String>,
}

impl<'a> Window<'a> {
    pub fn new(manager: &'a Manager, space: &str, subject: &str) -> Self {
        Self { manager, name: record_name(space, subject), own_text: None }
    }

    fn in_millis(&self, from_now: Duration) -> u64 {
        self.manager.pipeline().environment.now().saturating_add(from_now).as_millis() as u64
    }

    pub async fn is_open(&self) -> Result<bool> {
        let pipeline = self.manager.pipeline();
        let key = pipeline.namespace.key(&self.name);
        let Reply::Found(record) = pipeline.call_strictly(StoreCall::get(key.as_key())).await? else {
            return Ok(false);
        };
        Ok(serde_json::from_str(record.text())
            .is_ok_and(|Contents { until, .. }| self.in_millis(Duration::ZERO) < until))
    }

    pub async fn open(&mut self, length: Duration) -> Result<()> {
        let pipeline = self.manager.pipeline();
        let key = pipeline.namespace.key(&self.name);
        let text = serde_json::json!(Contents { until: self.in_millis(length), by: fastrand::u32(..) }).to_string();
        // Stores count in whole seconds, and may round down.
        let ttl = Expires::from_secs(length.as_secs().saturating_add(2));
        let mut withdrawn: Option<Record> = None;
        // A window that was withdrawn is nobody's, and may expire between any two of these calls.
        for _ in 0..4 {
            let swap = StoreCall::swap(key.as_key(), withdrawn.as_ref().map(Record::stored), &text, ttl);
            let reply = pipeline.call_strictly(swap).await?;
            if !matches!(reply, Reply::Conflict) {
                self.own_text = Some(if let Reply::Stored(stored) = reply { stored } else { text });
                return Ok(());
            }
            withdrawn = match pipeline.call_strictly(StoreCall::get(key.as_key())).await? {
                Reply::Found(record) if record.text() == WITHDRAWN => Some(record),
                Reply::Missing => None,
                _ => break,
            };
        }
        // Somebody else has opened it too, so neither may withdraw it.
        pipeline.call_strictly(StoreCall::set(key.as_key(), &text, ttl)).await.map(drop)
    }

    /// Takes back an [`open`](Self::open), unless somebody else has opened the window too.
    pub async fn withdraw(&self) -> Result<()> {
        let Some(own_text) = &self.own_text else { return Ok(()) };
        let key = self.manager.pipeline().namespace.key(&self.name);
        let withdraw = StoreCall::swap(key.as_key(), Some(own_text), WITHDRAWN, Expires::from_secs(2));
        self.manager.pipeline().call_strictly(withdraw).await.map(drop)
    }

    pub async fn close(&self) -> Result<()> {
        let key = self.manager.pipeline().namespace.key(&self.name);
        self.manager.pipeline().call_strictly(StoreCall::remove(key.as_key(), None)).await.map(drop)
    }
}
