//! Lets the service write a state without reading it again.

use starch_plugin_api::{Capabilities, Operation};

use super::State;
use super::backoff::Backoff;
use super::status::{Attempt, Saved, Status};
use super::step::Step;
use crate::config::OnConflict;
use crate::error::Result;
use crate::manager::Manager;

impl Manager {
    /// Whether a read costs more than remembering does, and no plugin would miss it.
    fn guesses(&self) -> bool {
        let store = self.pipeline().store.capabilities();
        store.has(Capabilities::SHARED)
            && store.has(Capabilities::SWAP)
            && store.accepts_writes()
            && self.options().on_conflict == OnConflict::Merge
            && [Operation::Load, Operation::Update].iter().all(|operation| self.hooks().of(*operation).is_empty())
    }
}

impl State {
    /// Keeps its record for [`write_on_guess`](Self::write_on_guess).
    pub(crate) fn remember(&self) {
        if let Status::Stored(stored) = &self.status
            && self.manager.guesses()
        {
            self.manager.0.served.put(&self.id, stored.record());
        }
    }

    /// Applies `step` to what the store is thought to have, and swaps against that. After a wrong guess it reads and
    /// tries again. `None` means that nothing was written, and the state is still unread.
    pub(crate) async fn write_on_guess<S: Step>(&mut self, mut step: S) -> Result<Option<(Attempt, S::Output)>> {
        if self.is_loaded() || self.is_dirty() || !self.manager.guesses() {
            return Ok(None);
        }
        let guess = self.manager.0.served.take(&self.id);
        if guess.is_none() && !self.has_queue() {
            return Ok(None);
        }
        let folded = Box::pin(self.fold(&mut step, guess, &mut Backoff::default())).await?;
        if let Some((Attempt::Ended(_), _)) = folded {
            self.after_save(Saved::Saved).await?;
        }
        Ok(folded)
    }
}
