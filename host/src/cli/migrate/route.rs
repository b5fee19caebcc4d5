//! One record's way from a source to a target, each seen through some of its plugins.

use starch_plugin_api::{Expires, Record, Reply, StoreCall};

use crate::error::{Error, Result};
use crate::manager::Manager;

#[derive(Clone, Copy)]
pub enum Outcome {
    Copied,
    /// The target has a state, or remembers a logout, under that id.
    Kept,
    /// It ended before or while it was copied. A logout's marker is carried over.
    Ended,
    TooLarge,
    Unreadable,
    /// It must be encoded under its id, which the store does not have.
    OutOfReach,
}

/// What the source has under an id.
pub enum Read {
    Live(Record),
    Marker(Record),
    Unreadable,
    Nothing,
}

pub struct Route {
    pub source: Manager,
    pub target: Manager,
}

impl Route {
    pub async fn read(&self, id: &str) -> Result<Read> {
        let key = self.source.pipeline().namespace.key(id);
        Ok(match self.source.pipeline().call_strictly(StoreCall::get(key.as_key())).await? {
            Reply::Found(record) if record.text().is_empty() && !record.stored().is_empty() => Read::Unreadable,
            Reply::Found(record) => Read::Live(record),
            Reply::Revoked(marker) => Read::Marker(marker),
            _ => Read::Nothing,
        })
    }

    /// Writes what was `read` to the target. `in_place` says that this is the source's own store.
    pub async fn write(&self, id: &str, read: Read, in_place: bool) -> Result<Outcome> {
        let target = self.target.pipeline();
        let key = target.namespace.key(id);
        let key = key.as_key();
        let record = match read {
            Read::Live(record) => record,
            Read::Marker(marker) => {
                // It keeps its TTL if the source knows that, since the receipt of an import must outlast `revoke_for`.
                let remembered = Some(marker.life()).filter(|ttl| *ttl != Expires::NEVER);
                let remembered = remembered.unwrap_or(self.source.options().revoke_for).as_secs();
                // In another store, whatever is there: an earlier run may have copied the state that has been logged out since.
                target.call_strictly(StoreCall::revoke(key, in_place.then(|| marker.stored()), remembered)).await?;
                return Ok(Outcome::Ended);
            }
            Read::Unreadable => return Ok(Outcome::Unreadable),
            Read::Nothing => return Ok(Outcome::Ended),
        };
        let write = StoreCall::swap(key, in_place.then(|| record.stored()), record.text(), record.life());
        let stored = match target.call_strictly(write).await {
            Ok(Reply::Done) => record.text().to_owned(),
            Ok(Reply::Stored(encoded)) => encoded,
            Ok(_) => return Ok(Outcome::Kept),
            Err(Error::TooLarge(limit)) => {
                tracing::warn!("{limit}");
                return Ok(Outcome::TooLarge);
            }
            Err(error) => return Err(error),
        };
        // A logout between the read and the write must not be undone.
        if in_place || matches!(self.read(id).await?, Read::Live(_)) {
            return Ok(Outcome::Copied);
        }
        target.call_strictly(StoreCall::revoke(key, Some(&stored), target.options.revoke_for.as_secs())).await?;
        Ok(Outcome::Ended)
    }
}
