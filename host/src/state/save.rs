//! Saving: a compare-and-set against the record that was loaded.

use std::sync::atomic::Ordering::Relaxed;

use starch_plugin_api::{Expires, Operation, Record, Reply, StoreCall};

use super::Phase;
use super::conflict::{Backoff, CaughtUp};
use super::snapshot::Snapshot;
use crate::json::ObjectWriter;
use crate::{Error, Result, State};

/// How a save ended.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
#[non_exhaustive]
pub enum Saved {
    /// The store has the changes.
    Saved,
    /// There was nothing to write.
    Unchanged,
    /// The state was logged out, replaced or expired since it was loaded. It was not written back.
    Gone,
    /// The store is failing, and a plugin swallowed the error. Do not count on the changes.
    Degraded,
}

/// How one try at a write ended.
pub(super) enum Attempt {
    Ended(Saved),
    Conflict,
    Unavailable(String),
}

impl State {
    /// Writes it, if it is dirty and not deleted.
    ///
    /// If another writer came first, only this state's changed and removed keys are applied to the newer record, unless
    /// `on_conflict` says otherwise. A state that has left the store since it was loaded is never written back.
    pub async fn save(&mut self) -> Result<Saved> {
        self.before(Operation::Save).await?;
        let saved = match self.saved_without_writing() {
            Some(saved) => saved,
            None => self.save_changes().await?,
        };
        self.after(Operation::Save).await?;
        Ok(saved)
    }

    #[inline]
    fn saved_without_writing(&self) -> Option<Saved> {
        let is_unstored = !self.contents.is_stored() && self.is_loaded();
        let save_empty = self.manager.options().save_empty && is_unstored && (self.is_new || self.in_request);
        match self.phase {
            _ if self.is_deleted => Some(Saved::Unchanged),
            Phase::Gone => Some(Saved::Gone),
            Phase::Degraded(_) => Some(Saved::Degraded),
            _ if save_empty => None,
            _ if !self.is_dirty() => Some(Saved::Unchanged),
            _ if self.in_request && is_unstored && self.kept_keys().next().is_none() => Some(Saved::Unchanged),
            _ => None,
        }
    }

    async fn save_changes(&mut self) -> Result<Saved> {
        if !self.is_loaded() {
            Box::pin(self.load()).await?;
        }
        let mut backoff = Backoff::default();
        loop {
            let reason = match self.attempt().await? {
                Attempt::Ended(saved) => return Ok(saved),
                Attempt::Unavailable(reason) => reason,
                Attempt::Conflict => {
                    Box::pin(backoff.wait()).await?;
                    let mode = self.manager.options().on_conflict;
                    match Box::pin(self.catch_up(mode)).await? {
                        CaughtUp::Unavailable(reason) => reason,
                        _ => continue,
                    }
                }
            };
            return if self.old_id.is_some() { Err(Error::Store(reason)) } else { Ok(Saved::Degraded) };
        }
    }

    pub(super) async fn attempt(&mut self) -> Result<Attempt> {
        let lifetime_left = self.lifetime_left(|| self.known_created().or_else(|| Some(self.manager.now())));
        if lifetime_left == Some(0) {
            self.phase = Phase::Gone;
        }
        if let Some(saved) = self.saved_without_writing() {
            return Ok(Attempt::Ended(saved));
        }
        let expires = self.known_expires();
        let text = self.record_text(expires)?;
        // Past its lifetime a record serves as its own marker, for as long as one would.
        let cap = lifetime_left.map_or(0, |left| left + self.manager.options().revoke_for.as_secs());
        let life = expires.capped(Expires::from_secs(cap));
        let reply = if self.old_id.is_some() {
            Box::pin(self.move_record(&text, life)).await?
        } else {
            let key = self.manager.key(&self.id);
            self.manager.run(StoreCall::swap(key.as_key(), self.expected(), &text, life)).await?
        };
        let record = match reply {
            Reply::Done => Record::new(text, life),
            Reply::Stored(stored) => Record::new(stored, life).decoded(text),
            Reply::Conflict => {
                self.manager.conflicts().fetch_add(1, Relaxed);
                return Ok(Attempt::Conflict);
            }
            Reply::Unavailable(reason) => return Ok(Attempt::Unavailable(reason)),
            other => return Err(Error::Store(format!("the store answered a write with {other:?}"))),
        };
        self.contents.reset(Some(Snapshot::written(record, expires)));
        (self.remnant, self.old_id, self.is_forced, self.was_written) = (None, None, false, true);
        Ok(Attempt::Ended(Saved::Saved))
    }

    /// The text that the store should have.
    pub(super) fn expected(&self) -> Option<&str> {
        self.contents.stored.as_ref().map(Snapshot::record).or(self.remnant.as_ref()).map(Record::stored)
    }

    fn record_text(&self, expires: Expires) -> Result<String> {
        let (options, now) = (self.manager.options(), self.manager.now());
        let is_own = |key: &str| self.manager.is_reserved(key) && options.state_keys().contains(&key);
        let mut record = ObjectWriter::after(String::new(), self.contents.size_hint());
        self.contents.write(&mut record, true, |key| !is_own(key));
        let stamps = [expires.as_secs(), self.known_created().unwrap_or(now), now];
        for (key, stamp) in self.manager.stamp_keys().iter().zip(stamps) {
            record.push_number(key, stamp);
        }
        let (text, limit) = (record.finish(), options.max_state_bytes.get());
        // A state from before the limit was lowered can still shrink, and be renewed.
        if text.len() > limit.max(self.contents.stored.as_ref().map_or(0, |stored| stored.record().text().len())) {
            return Err(Error::TooLarge(format!(
                "the state would be {} bytes, and max_state_bytes is {limit}",
                text.len()
            )));
        }
        Ok(text)
    }

    /// Writes the record under the new id, then removes the old one if it is unchanged. A failure in between leaves both.
    async fn move_record(&self, text: &str, life: Expires) -> Result<Reply> {
        let (new, old) = (self.manager.key(&self.id), self.manager.key(self.stored_id()));
        let written = self.manager.insist(StoreCall::set(new.as_key(), text, life)).await?;
        let expected = match (&self.contents.stored, &self.remnant) {
            (Some(stored), _) => stored.record().stored(),
            // Others know the old id, and one of them may be creating the state right now.
            (None, None) if !self.is_new => "",
            _ => return Ok(written),
        };
        let revoke = StoreCall::revoke(old.as_key(), Some(expected), self.manager.options().revoke_for.as_secs());
        if self.manager.insist(revoke).await?.is_done() {
            return Ok(written);
        }
        self.manager.insist(StoreCall::remove(new.as_key(), None)).await?;
        Ok(Reply::Conflict)
    }
}
