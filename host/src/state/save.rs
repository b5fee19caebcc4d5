//! Saving: a compare-and-set against the record that was loaded, and a merge if another writer came first.

use std::sync::atomic::Ordering::Relaxed;

use starch_plugin_api::{Expires, Operation, Record, Reply, StoreCall};

use super::backoff::Backoff;
use super::edits::{Force, Replaces};
use super::lifetime::GENERATION_KEY;
use super::snapshot::Snapshot;
use super::status::{Found, Saved, Status, Write};
use super::{LastWrite, State};
use crate::config::OnConflict;
use crate::error::{Error, Result};

/// How one try at a write ended.
pub(super) enum Attempt {
    Ended(Saved),
    Conflict,
    /// A plugin swallowed this error of the store.
    Unavailable(String),
}

impl State {
    /// Writes it, if it is dirty and not deleted.
    ///
    /// If another writer came first, only this state's changed and removed keys are applied to the newer record, unless
    /// `on_conflict` says otherwise. A state that has left the store since it was loaded is never written back.
    ///
    /// ```
    /// # pollster::block_on(async {
    /// # let manager = starch::Manager::from_file("examples/starch.toml").await?;
    /// use starch::Saved;
    ///
    /// let mut one = manager.state_with_id("cart").await?;
    /// let mut other = manager.state_with_id("cart").await?;
    /// one.insert("apples", 3).await?;
    /// other.insert("pears", 2).await?;
    /// assert_eq!(one.save().await?, Saved::Saved);
    /// assert_eq!(other.save().await?, Saved::Saved);
    ///
    /// assert_eq!(other.get("apples").await?, Some(3));
    /// assert_eq!(other.save().await?, Saved::Unchanged);
    /// # Ok::<_, starch::Error>(()) }).unwrap();
    /// ```
    ///
    /// # Errors
    ///
    /// [`Error::TooLarge`] past `max_state_bytes`. [`Error::Conflict`] under `on_conflict = "fail"`, or after 20 seconds
    /// of conflicts. [`Error::Store`] if the store fails, unless a plugin swallows that and the id is not changing.
    pub async fn save(&mut self) -> Result<Saved> {
        self.save_unless_renewal(|| false).await
    }

    /// Saves, but leaves out a write that would only start the state's life again if `holds_renewal` says so.
    pub(crate) async fn save_unless_renewal(&mut self, holds_renewal: impl FnOnce() -> bool) -> Result<Saved> {
        self.before(Operation::Save).await?;
        if self.edits.force == Force::Write && self.edits.is_empty() && self.in_store() && holds_renewal() {
            self.edits.force = Force::Nothing;
        }
        if self.edits.old_id.is_some() && self.is_gone() {
            // A hook has just reset the id.
            Box::pin(self.enter_grace()).await;
        }
        let saved = match (!self.has_changes()).then(|| self.planned_write()) {
            Some(Write::Skip(saved)) => saved,
            _ => self.save_changes().await?,
        };
        self.after_save(saved).await.map(|()| saved)
    }

    #[inline]
    fn planned_write(&self) -> Write<'_> {
        if self.is_deleted() {
            return Write::Skip(Saved::Unchanged);
        }
        let is_empty = || self.data_keys().next().is_none();
        let save_empty = self.manager.options().save_empty || self.edits.force == Force::Create;
        self.status.write(self.edits.pending(), self.owner, save_empty, is_empty)
    }

    async fn save_changes(&mut self) -> Result<Saved> {
        if !self.is_loaded() {
            Box::pin(self.load()).await?;
        }
        let mut backoff = Backoff::default();
        let reason = loop {
            match self.attempt().await? {
                Attempt::Ended(saved) => return Ok(saved),
                Attempt::Unavailable(reason) => break reason,
                Attempt::Conflict => Box::pin(backoff.wait()).await?,
            }
            if let Some(reason) = Box::pin(self.catch_up(self.manager.options().on_conflict)).await? {
                break reason;
            }
            if self.edits.old_id.is_some() {
                Box::pin(self.enter_grace()).await;
            }
        };
        if self.edits.old_id.is_some() { Err(Error::Store(reason)) } else { Ok(Saved::Degraded) }
    }

    /// One try at writing a loaded state.
    pub(super) async fn attempt(&mut self) -> Result<Attempt> {
        let lifetime_left = self.lifetime_left();
        if lifetime_left == Some(0) {
            self.status.end();
        }
        let write = self.planned_write();
        if let Write::Skip(saved) = write {
            return Ok(Attempt::Ended(saved));
        }
        let settings = self.settings();
        let text = self.record_text(settings.expires)?;
        // Past its lifetime a record serves as its own marker, for as long as one would.
        let cap = lifetime_left.map_or(0, |left| left + self.manager.options().revoke_for.as_secs());
        let ttl = settings.expires.capped(Expires::from_secs(cap));
        let reply = match write {
            Write::Move(old_text) => Box::pin(self.move_record(&text, ttl, old_text)).await?,
            Write::Swap(expected) => {
                let key = self.manager.key(&self.id);
                self.manager.pipeline().call(StoreCall::swap(key.as_key(), expected, &text, ttl)).await?
            }
            Write::Skip(_) | Write::ReadFirst => return Err(Error::Invalid("the state is not loaded".into())),
        };
        let record = match reply {
            Reply::Done => Record::new(text, ttl),
            Reply::Stored(stored) => Record::new(stored, ttl).decoded(text),
            Reply::Conflict => {
                self.manager.pipeline().environment.conflicts.fetch_add(1, Relaxed);
                return Ok(Attempt::Conflict);
            }
            Reply::Unavailable(reason) => return Ok(Attempt::Unavailable(reason)),
            other => return Err(Error::Store(format!("the store answered a write with {other:?}"))),
        };
        let written = std::mem::take(&mut self.edits);
        if self.is_heard() {
            self.edits.events = self.events_of_write(written);
        }
        self.status = Status::Stored(Snapshot::written(record, settings));
        self.last_write = LastWrite::Saved;
        Ok(Attempt::Ended(Saved::Saved))
    }

    pub(super) fn record_text(&self, expires: Expires) -> Result<String> {
        let options = self.manager.options();
        let base = self.status.snapshot();
        let state_keys = options.state_keys();
        let is_stamp = |key: &str| state_keys.contains(&key);
        let mut record = self.edits.write(base, String::new(), true, |key| !is_stamp(key));
        let now = self.manager.now();
        let stamps = [expires.as_secs(), self.known_created().unwrap_or(now), now];
        self.manager.0.stamp_keys.iter().zip(stamps).for_each(|(key, stamp)| record.push_number(key, stamp));
        // The time of creation alone cannot tell this state from one that was deleted within the same second.
        if matches!(
            (&self.status, options.revoke_for),
            (Status::Absent(Some(_)), _) | (Status::Absent(_), Expires::NEVER)
        ) {
            record.push(GENERATION_KEY, itoa::Buffer::new().format(fastrand::u32(..)));
        }
        let text = record.finish();
        let limit = options.max_state_bytes.get();
        // A state from before the limit was lowered can still shrink, and be renewed.
        if text.len() > limit.max(base.map_or(0, |base| base.record().text().len())) {
            let bytes = text.len();
            return Err(Error::TooLarge(format!("the state would be {bytes} bytes, and max_state_bytes is {limit}")));
        }
        Ok(text)
    }

    /// Writes the record under the new id, then revokes the old id if it has `old_text`. A failure in between leaves both.
    async fn move_record(&self, text: &str, ttl: Expires, old_text: Option<&str>) -> Result<Reply> {
        let pipeline = self.manager.pipeline();
        let [new, old] = [&self.id, self.stored_id()].map(|id| self.manager.key(id));
        let write = match self.edits.is_id_chosen {
            true => StoreCall::swap(new.as_key(), None, text, ttl),
            false => StoreCall::set(new.as_key(), text, ttl),
        };
        let written = match pipeline.call_strictly(write).await? {
            Reply::Conflict => return Err(Error::Conflict),
            written if old_text.is_none() => return Ok(written),
            written => written,
        };
        // The grace begins before the old id ends, so that no request can fall between the two.
        let mut grace = self.grace().filter(|_| self.status.snapshot().is_some());
        if let Some(window) = &mut grace {
            window.open(pipeline.options.replace_grace.into()).await?;
        }
        let revoke = StoreCall::revoke(old.as_key(), old_text, pipeline.options.revoke_for.as_secs());
        if pipeline.call_strictly(revoke).await?.is_done() {
            return Ok(written);
        }
        pipeline.call_strictly(StoreCall::remove(new.as_key(), None)).await?;
        if let Some(window) = grace {
            window.withdraw().await?;
        }
        Ok(Reply::Conflict)
    }

    /// Reads the store again, and puts the changes on top of what it has, as `mode` says. If a plugin swallowed a
    /// failure of the read, this returns the reason.
    pub(super) async fn catch_up(&mut self, mode: OnConflict) -> Result<Option<String>> {
        match self.fetch().await? {
            Found::Unavailable(reason) => return Ok(Some(reason)),
            Found::Live(newer) => self.merge(newer, mode)?,
            found => self.status.lose_record(found),
        }
        Ok(None)
    }

    fn merge(&mut self, newer: Snapshot, mode: OnConflict) -> Result<()> {
        let base = self.status.snapshot();
        let created_key = &self.manager.options().created_state_key;
        // Another time of creation or generation means that ours was deleted, and the id used again.
        let times = base.and_then(|base| base.seconds(created_key)).zip(newer.seconds(created_key));
        let generations = base.map(|base| base.get(GENERATION_KEY)).zip(newer.get(GENERATION_KEY));
        if times.is_some_and(|(ours, theirs)| ours != theirs)
            || generations.is_some_and(|(ours, theirs)| ours != Some(theirs))
        {
            self.status.end();
            return Ok(());
        }
        // A mere renewal has nothing to conflict with.
        let is_newer = base.is_none_or(|base| base.record().stored() != newer.record().stored());
        let mode = if is_newer && !self.edits.changes.is_empty() { mode } else { OnConflict::Merge };
        let replaces = self.edits.replaces;
        if mode == OnConflict::Fail && replaces == Replaces::Nothing {
            return Err(Error::Conflict);
        }
        self.edits.rebase(base, Some(&newer), |key| match replaces {
            _ if key == created_key || key == GENERATION_KEY => false,
            Replaces::AllKeys => true,
            Replaces::AppKeys if !self.manager.is_reserved(key) => true,
            _ => mode == OnConflict::Overwrite,
        });
        self.status = Status::Stored(newer);
        Ok(())
    }
}
