//! Atomic changes: read, apply, write, and start again if another writer came first.

use starch_plugin_api::Operation;

use super::State;
use super::backoff::Backoff;
use super::draft::Draft;
use super::edits::Edits;
use super::status::{Attempt, Owner, Prior, Saved, Status};
use super::step::{Closure, Step};
use crate::config::OnConflict;
use crate::error::{Error, Result};
use crate::manager::id::StateId;
use crate::manager::queue::{Turn, hold};

/// Guards one try. Unless it is released, dropping it puts the state back as it was, so that no later save writes half.
struct Savepoint<'a> {
    state: &'a mut State,
    before: Option<(StateId, Edits)>,
    /// The status of a state that was gone, if this try goes on in the grace.
    gone: Option<Status>,
}

impl Drop for Savepoint<'_> {
    fn drop(&mut self) {
        if let Some(before) = self.before.take() {
            (self.state.id, self.state.edits) = before;
            self.gone.take().into_iter().for_each(|gone| self.state.status = gone);
        }
    }
}

impl State {
    /// Applies `change` and saves, atomically: if another writer came first, it runs again on the newer data.
    /// For counters and one-time values. Changes made earlier are saved with it.
    ///
    /// ```
    /// # pollster::block_on(async {
    /// # let manager = starch::Manager::from_file("examples/starch.toml").await?;
    /// # let mut state = manager.state()?;
    /// # state.update(|data| data.insert("user_id", 42)).await?;
    /// let coupon = state.update(|data| {
    ///     let is_first = data.get::<bool>("has_coupon")?.is_none();
    ///     data.insert("has_coupon", true)?;
    ///     Ok(is_first.then_some("WELCOME"))
    /// });
    /// assert_eq!(coupon.await?, Some("WELCOME"));
    /// # Ok::<_, starch::Error>(()) }).unwrap();
    /// ```
    ///
    /// # Errors
    ///
    /// Whatever `change` returns, [`Error::Gone`] if the state has left the store, and those of [`save`](Self::save),
    /// even where a plugin swallows store errors. No later save writes `change`. After [`Error::Store`] or
    /// [`Error::Plugin`] the store may have it all the same, as when a reply was lost.
    pub async fn update<T>(&mut self, change: impl FnMut(&mut Draft<'_>) -> Result<T>) -> Result<T> {
        self.transact(Operation::Update, Closure(change)).await
    }

    pub(crate) async fn transact<S: Step>(&mut self, operation: Operation, mut step: S) -> Result<S::Output> {
        // A request's one read serves all of it. A handle that code keeps may be old, or revoked by a plugin since.
        let may_be_stale = self.owner == Owner::Program && matches!(self.status, Status::Stored(_) | Status::Absent(_));
        self.before(operation).await?;
        self.load_strictly().await?;
        if may_be_stale && !self.is_deleted() && !self.is_gone() && self.refresh().await? {
            self.after_load(Prior::Stored).await?;
        }
        let (output, saved) = self.write_step(&mut step).await?;
        self.after_save(saved).await?;
        self.after(operation).await.map(|()| output)
    }

    async fn write_step<S: Step>(&mut self, step: &mut S) -> Result<(S::Output, Saved)> {
        let manager = self.manager.clone();
        let mut backoff = Backoff::default();
        let mut is_stale = false;
        loop {
            // A second conflict shows that the state is busy.
            if (backoff.has_waited() || self.has_queue()) && self.can_fold() && !step.may_change_id() {
                match Box::pin(self.fold(step, None, &mut backoff)).await? {
                    Some((Attempt::Unavailable(reason), _)) => return Err(Error::Store(reason)),
                    Some((_, output)) => return Ok((output, Saved::Saved)),
                    None => {}
                }
            }
            if is_stale {
                backoff.wait().await?;
            }
            let ticket = (is_stale && self.has_queue()).then(|| manager.0.queues.join(self.stored_id()));
            let turn = hold(ticket.as_ref()).await;
            if is_stale {
                self.refresh().await?;
            }
            let written = self.try_step(step).await?;
            turn.into_iter().for_each(Turn::end);
            match written {
                Some(written) => return Ok(written),
                None => is_stale = true,
            }
        }
    }

    /// One try at `step` and its write. After a conflict it gives `None`, and the state is as it was.
    async fn try_step<S: Step>(&mut self, step: &mut S) -> Result<Option<(S::Output, Saved)>> {
        let was_deleted = self.is_deleted();
        let mut savepoint = Savepoint { before: Some((self.id.clone(), self.edits.clone())), gone: None, state: self };
        let Savepoint { state, before, gone } = &mut savepoint;
        if step.may_change_id() || state.edits.old_id.is_some() {
            *gone = state.enter_grace().await;
        }
        if state.is_gone() {
            return Err(Error::Gone);
        }
        let output = step.apply(state).await.map_err(|error| if gone.is_some() { Error::Gone } else { error })?;
        // A deleted state can still be asked, but a change to it would be lost without a word.
        if was_deleted && before.as_ref().is_some_and(|(_, edits)| edits.changes != state.edits.changes) {
            return Err(Error::Gone);
        }
        state.before(Operation::Save).await?;
        match state.attempt().await? {
            // Of the changes that lost their state, only a login goes on. One that began in the grace stays in memory.
            Attempt::Ended(saved) if state.is_gone() || (gone.is_some() && saved != Saved::Saved) => Err(Error::Gone),
            Attempt::Ended(saved) => {
                *before = None;
                Ok(Some((output, saved)))
            }
            Attempt::Unavailable(reason) => Err(Error::Store(reason)),
            Attempt::Conflict => Ok(None),
        }
    }

    /// Puts the changes from before the transaction on top of the current record, and says whether there is one.
    async fn refresh(&mut self) -> Result<bool> {
        // A transaction must see what others wrote, so it never overwrites.
        let must_fail = self.manager.options().on_conflict == OnConflict::Fail;
        let failure = self.catch_up(if must_fail { OnConflict::Fail } else { OnConflict::Merge }).await?;
        failure.map_or(Ok(matches!(self.status, Status::Stored(_))), |reason| Err(Error::Store(reason)))
    }
}
