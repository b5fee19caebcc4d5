//! Claims: how a copy reaches the outer store without ever being late.
//!
//! A copy is made in three steps: put a claim in the record's place, read the inner store, swap the claim for what was
//! read. Every write and removal destroys the claim that it finds, so a copy that was overtaken loses its swap. No two
//! claims are alike, so it does not matter that a record's text can repeat.

use std::hash::{BuildHasher, RandomState};

use starch_plugin_api::{Expires, Key, Record, Reply, StoreCall};

use crate::layer::{Layer, Outcome};

const PREFIX: &str = r#"{"__STARCH_CLAIM__":"#;

/// How long a claim outlives a process that died holding it.
const TTL: Expires = Expires::from_secs(10);

/// The TTL of a copied marker whose store cannot tell what is left of it.
const MARKER_TTL: Expires = Expires::from_secs(60);

/// A claim's text, as the outer store has it.
pub struct Claim(String);

impl Claim {
    /// The claim that `record` is, if it is one.
    pub fn held_in(record: &Record) -> Option<Self> {
        record.text().starts_with(PREFIX).then(|| Self(record.stored().to_owned()))
    }

    /// Claims `key`, unless the outer store has something there.
    pub async fn if_vacant(outer: &Layer, key: Key<'_>) -> Outcome<Option<Self>> {
        let text = unique_text();
        Ok(Self::written(outer.run(StoreCall::swap(key, None, &text, TTL)).await?, text))
    }

    /// Claims `key`, whatever is there.
    pub async fn by_force(outer: &Layer, key: Key<'_>) -> Outcome<Option<Self>> {
        let text = unique_text();
        Ok(Self::written(outer.run(StoreCall::set(key, &text, TTL)).await?, text))
    }

    fn written(reply: Reply, text: String) -> Option<Self> {
        match reply {
            Reply::Done => Some(Self(text)),
            Reply::Stored(encoded) => Some(Self(encoded)),
            _ => None,
        }
    }

    /// Swaps the claim for `current`, which the inner store gave after the claim was made. False if it was overtaken.
    pub async fn redeem(self, outer: &Layer, key: Key<'_>, current: &Reply) -> Outcome<bool> {
        let claim = Some(self.0.as_str());
        let call = match current {
            Reply::Found(record) => StoreCall::swap(key, claim, record.text(), record.life()),
            Reply::Revoked(marker) if marker.life() == Expires::NEVER => {
                StoreCall::revoke(key, claim, MARKER_TTL.as_secs())
            }
            Reply::Revoked(marker) => StoreCall::revoke(key, claim, marker.life().as_secs()),
            _ => StoreCall::remove(key, claim),
        };
        Ok(outer.run(call).await?.is_done())
    }
}

fn unique_text() -> String {
    // Each `RandomState` has keys of its own, seeded by the operating system. A forked process differs by its id.
    let random = RandomState::new();
    let [high, low] = [0, 1].map(|half| random.hash_one((half, std::process::id())));
    format!(r#"{PREFIX}"{high:016x}{low:016x}"}}"#)
}
