//! Saving: a compare-and-set against the record that was loaded, and a merge if another writer came first.

use std::sync::atomic::Ordering::Relaxed;

use starch_plugin_api::{Expires, Operation, Record, Reply, StoreCall};

use super::backoff::Backoff;
use super::edits::Force;
use super::lifetime::GENERATION_KEY;
use super::snapshot::Snapshot;
use super::status::{Attempt, Saved, Status, Write};
use super::step::NoStep;
use super::{LastWrite, State};
use crate::error::{Error, Result};
use crate::manager::queue::{Swapped, Turn, hold};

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
    pub(super) fn planned_write(&self) -> Write<'_> {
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
        // Behind a queue, a try of its own would only lose, or make the queue lose.
        let is_queued = self.has_queue() && self.can_fold() && matches!(self.planned_write(), Write::Swap(_));
        match if is_queued { Attempt::Conflict } else { self.attempt().await? } {
            Attempt::Ended(saved) => Ok(saved),
            attempt => Box::pin(self.save_again(attempt)).await,
        }
    }

    async fn save_again(&mut self, mut attempt: Attempt) -> Result<Saved> {
        let manager = self.manager.clone();
        let mut backoff = Backoff::default();
        let reason = loop {
            match attempt {
                Attempt::Ended(saved) => return Ok(saved),
                Attempt::Unavailable(reason) => break reason,
                Attempt::Conflict => {}
            }
            // A second conflict shows that the state is busy.
            if (backoff.has_waited() || self.has_queue())
                && self.can_fold()
                && let Some((folded, ())) = self.fold(&mut NoStep, None, &mut backoff).await?
            {
                attempt = folded;
                continue;
            }
            backoff.wait().await?;
            let ticket = self.has_queue().then(|| manager.0.queues.join(self.stored_id()));
            let turn = hold(ticket.as_ref()).await;
            if let Some(reason) = self.catch_up(manager.options().on_conflict).await? {
                break reason;
            }
            if self.edits.old_id.is_some() {
                self.enter_grace().await;
            }
            attempt = self.attempt().await?;
            turn.into_iter().for_each(Turn::end);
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
        let ttl = self.ttl(settings.expires, lifetime_left);
        let reply = match write {
            Write::Move(old_text) => Box::pin(self.move_record(&text, ttl, old_text)).await?,
            Write::Swap(expected) => {
                let key = self.manager.key(&self.id);
                self.manager.pipeline().call(StoreCall::swap(key.as_key(), expected, &text, ttl)).await?
            }
            Write::Skip(_) | Write::ReadFirst => return Err(Error::Invalid("the state is not loaded".into())),
        };
        Ok(match self.swapped(reply, text, ttl)? {
            Swapped::Written(record) => {
                self.mark_written(Snapshot::written(record, settings));
                Attempt::Ended(Saved::Saved)
            }
            Swapped::Conflict => Attempt::Conflict,
            Swapped::Unavailable(reason) => Attempt::Unavailable(reason),
        })
    }

    /// Past its lifetime a record serves as its own marker, for as long as one would.
    #[inline]
    pub(super) fn ttl(&self, expires: Expires, lifetime_left: Option<u64>) -> Expires {
        let cap = lifetime_left.map_or(0, |left| left + self.manager.options().revoke_for.as_secs());
        expires.capped(Expires::from_secs(cap))
    }

    /// What the store's `reply` to a write of `text` means.
    #[inline]
    pub(super) fn swapped(&self, reply: Reply, text: String, ttl: Expires) -> Result<Swapped> {
        Ok(match reply {
            Reply::Done => Swapped::Written(Record::new(text, ttl)),
            Reply::Stored(stored) => Swapped::Written(Record::new(stored, ttl).decoded(text)),
            Reply::Conflict => {
                self.manager.pipeline().environment.conflicts.fetch_add(1, Relaxed);
                Swapped::Conflict
            }
            Reply::Unavailable(reason) => Swapped::Unavailable(reason),
            other => return Err(Error::Store(format!("the store answered a write with {other:?}"))),
        })
    }

    #[inline]
    pub(super) fn mark_written(&mut self, stored: Snapshot) {
        let written = std::mem::take(&mut self.edits);
        if self.is_heard() {
            self.edits.events = self.events_of_write(written);
        }
        self.status = Status::Stored(stored);
        self.last_write = LastWrite::Saved;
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
        let mut grace = self.manager.grace(self.stored_id().as_str()).filter(|_| self.status.snapshot().is_some());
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
}
