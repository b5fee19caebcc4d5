//! Folds the changes of a busy state's writers into one swap.
//!
//! Each writer takes two turns in the state's queue. In the first it puts its changes on top of the others', in a copy of
//! its state. In the second it swaps for all of them, unless another has. Only a swap that succeeded counts for anything:
//! in every other case, such as a change that turns out to be none, the writer goes on alone and reads the store.

use std::sync::Arc;

use starch_plugin_api::{Expires, Operation, Record, StoreCall};

use super::State;
use super::backoff::Backoff;
use super::merge::{is_same_state, rebase};
use super::snapshot::Snapshot;
use super::status::{Attempt, Found, Saved, Status, Write};
use super::step::Step;
use crate::config::OnConflict;
use crate::error::{Error, Result};
use crate::manager::queue::{Batch, Line, Swapped, Turn};

/// A copy of a state with its changes on top of the batch's, and the record that they make.
struct Trial<T> {
    state: State,
    output: T,
    text: String,
    ttl: Expires,
}

impl State {
    /// Whether its changes can be put on top of another writer's, and written in their place.
    #[inline]
    pub(super) fn can_fold(&self) -> bool {
        self.in_store() && self.manager.options().on_conflict == OnConflict::Merge
    }

    #[inline]
    pub(super) fn has_queue(&self) -> bool {
        self.manager.0.queues.has(self.stored_id())
    }

    /// Applies `step` and writes, together with the other writers. `None` means that nothing was written, and this one
    /// must go on alone. `guess` is what the store may have.
    pub(super) async fn fold<S: Step>(
        &mut self,
        step: &mut S,
        mut guess: Option<Record>,
        backoff: &mut Backoff,
    ) -> Result<Option<(Attempt, S::Output)>> {
        let manager = self.manager.clone();
        let ticket = manager.0.queues.join(&self.id);
        loop {
            let Some(mut turn) = ticket.sound_turn().await else { return Ok(None) };
            if turn.batch.is_none() && turn.stored.is_none() {
                turn.stored = match guess.take() {
                    Some(guess) => Some(guess),
                    None => match self.fetch().await? {
                        Found::Live(stored) => Some(stored.into_record()),
                        _ => return Ok(None),
                    },
                };
            }
            guess = None;
            let Some(Trial { state, output, text, ttl }) = self.try_on(&turn, step).await else {
                turn.end();
                return Ok(None);
            };
            let Some((expected, outcome)) = turn
                .batch
                .take()
                .map(|batch| (batch.expected, batch.outcome))
                .or_else(|| Some((turn.stored.take()?, Arc::default())))
            else {
                return Ok(None);
            };
            turn.batch = Some(Batch { expected, text, ttl, outcome: outcome.clone() });
            turn.end();

            let mut turn = ticket.turn().await;
            if let Some(batch) = turn.batch.take_if(|batch| Arc::ptr_eq(&batch.outcome, &outcome)) {
                self.write_batch(batch, turn).await;
            } else {
                turn.end();
            }
            let interrupted = || Error::Store("the write was interrupted, and may have been applied".into());
            match outcome.get().cloned().ok_or_else(interrupted)?? {
                Swapped::Written(record) => {
                    let no_object = |_| Error::Store("the record that was written is no JSON object".into());
                    (self.status, self.edits, self.context) = (state.status, state.edits, state.context);
                    self.mark_written(Snapshot::read(record).map_err(no_object)?);
                    return Ok(Some((Attempt::Ended(Saved::Saved), output)));
                }
                Swapped::Unavailable(reason) => return Ok(Some((Attempt::Unavailable(reason), output))),
                Swapped::Conflict => backoff.wait().await?,
            }
        }
    }

    /// `None` unless the result is a plain swap. Whatever else would follow from a guess must come from a read.
    async fn try_on<S: Step>(&self, line: &Line, step: &mut S) -> Option<Trial<S::Output>> {
        let head = line.batch.as_ref().map(|batch| Record::new(&batch.text, batch.ttl)).or_else(|| line.stored.clone());
        let head = Snapshot::read(head?).ok().filter(|head| !self.is_too_old(head))?;
        let base = self.status.snapshot();
        if base.is_some_and(|base| !is_same_state(&self.manager, base, &head)) {
            return None;
        }
        let mut state = Self::new(&self.manager, self.id.clone(), self.owner, Status::New);
        (state.edits, state.context) = (self.edits.clone(), self.context.clone());
        rebase(&self.manager, &mut state.edits, base, &head, OnConflict::Merge);
        state.status = Status::Stored(head);

        let output = step.apply(&mut state).await.ok()?;
        if S::RUNS_SAVE_HOOKS {
            state.before(Operation::Save).await.ok()?;
        }
        let lifetime_left = state.lifetime_left();
        if lifetime_left == Some(0) || !state.in_store() || !matches!(state.planned_write(), Write::Swap(_)) {
            return None;
        }
        let expires = state.known_expires();
        let (text, ttl) = (state.record_text(expires).ok()?, state.ttl(expires, lifetime_left));
        Some(Trial { state, output, text, ttl })
    }

    async fn write_batch(&self, Batch { expected, text, ttl, outcome }: Batch, mut turn: Turn<'_>) {
        let key = self.manager.key(&self.id);
        let reply =
            self.manager.pipeline().call(StoreCall::swap(key.as_key(), Some(expected.stored()), &text, ttl)).await;
        match outcome.get_or_init(|| self.swapped(reply?, text, ttl)) {
            Ok(Swapped::Written(record)) => {
                turn.stored = Some(record.clone());
                turn.end();
            }
            Ok(Swapped::Conflict) => turn.end(),
            _ => drop(turn),
        }
    }
}
