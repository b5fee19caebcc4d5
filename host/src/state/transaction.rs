//! Atomic changes: read, apply, write, and start again if another writer came first.

use starch_plugin_api::Operation;

use super::changes::Changes;
use super::conflict::{Backoff, CaughtUp};
use super::save::Attempt;
use super::{Draft, Saved};
use crate::config::OnConflict;
use crate::{Error, Result, State, StateId};

/// A change that may have to be made again.
pub(super) trait Step {
    type Output;

    fn apply(&mut self, state: &mut State) -> impl Future<Output = Result<Self::Output>>;
}

struct Closure<F>(F);

impl<T, F: FnMut(&mut Draft<'_>) -> Result<T>> Step for Closure<F> {
    type Output = T;

    fn apply(&mut self, state: &mut State) -> impl Future<Output = Result<T>> {
        std::future::ready(self.0(&mut Draft(state)))
    }
}

/// One try. Unless it is kept, dropping it puts the state back as it was, so that no later save writes half of it.
struct Trial<'a> {
    state: &'a mut State,
    before: Option<(Changes, StateId, Option<StateId>, bool)>,
}

impl<'a> Trial<'a> {
    fn start(state: &'a mut State) -> Self {
        let before = Some((state.contents.changes.clone(), state.id.clone(), state.old_id.clone(), state.is_forced));
        Self { state, before }
    }
}

impl Drop for Trial<'_> {
    fn drop(&mut self) {
        if let Some(before) = self.before.take() {
            (self.state.contents.changes, self.state.id, self.state.old_id, self.state.is_forced) = before;
        }
    }
}

impl State {
    /// Applies `change` and saves, atomically: if another writer came first, it runs again on the newer data.
    /// For counters and one-time values. Changes made earlier are saved with it.
    ///
    /// A failure is always raised, and no later save writes `change`. After [`Error::Store`] or [`Error::Plugin`] the
    /// store may have it all the same, as when a reply was lost.
    pub async fn update<T>(&mut self, change: impl FnMut(&mut Draft<'_>) -> Result<T>) -> Result<T> {
        self.transact(Operation::Update, Closure(change)).await
    }

    pub(super) async fn transact<S: Step>(&mut self, operation: Operation, mut step: S) -> Result<S::Output> {
        // A request's one read serves all of it. A handle that code keeps may be old, or revoked by a plugin since.
        let may_be_stale = self.is_loaded() && !self.in_request && (self.contents.is_stored() || !self.is_new);
        self.before(operation).await?;
        self.load_strictly().await?;
        if may_be_stale && !self.is_deleted && !self.is_gone() && self.refresh().await? {
            self.was_stored = true;
            self.after(Operation::Load).await?;
        }
        let mut backoff = Backoff::default();
        let output = loop {
            if self.is_gone() {
                return Err(Error::Gone);
            }
            let was_deleted = self.is_deleted;
            let mut trial = Trial::start(self);
            let output = step.apply(trial.state).await?;
            // A deleted state can still be asked, but a change to it would be lost without a word.
            if was_deleted && trial.before.as_ref().is_some_and(|before| before.0 != trial.state.contents.changes) {
                return Err(Error::Gone);
            }
            trial.state.before(Operation::Save).await?;
            match trial.state.attempt().await? {
                Attempt::Ended(Saved::Gone) => return Err(Error::Gone),
                Attempt::Ended(_) => {
                    trial.before = None;
                    break output;
                }
                Attempt::Unavailable(reason) => return Err(Error::Store(reason)),
                Attempt::Conflict => backoff.wait().await?,
            }
            drop(trial);
            self.refresh().await?;
        };
        self.after(Operation::Save).await?;
        self.after(operation).await?;
        Ok(output)
    }

    /// Puts the changes from before the transaction on top of the current record, and says whether there is one.
    async fn refresh(&mut self) -> Result<bool> {
        // A transaction must see what others wrote, so it never overwrites.
        let must_fail = self.manager.options().on_conflict == OnConflict::Fail;
        match self.catch_up(if must_fail { OnConflict::Fail } else { OnConflict::Merge }).await? {
            CaughtUp::Merged => Ok(true),
            CaughtUp::Unstored => Ok(false),
            CaughtUp::Unavailable(reason) => Err(Error::Store(reason)),
        }
    }
}
