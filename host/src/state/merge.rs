//! Puts a state's changes on top of what another writer has stored.

use super::State;
use super::edits::{Edits, Replaces};
use super::lifetime::GENERATION_KEY;
use super::snapshot::Snapshot;
use super::status::{Found, Status};
use crate::config::OnConflict;
use crate::error::{Error, Result};
use crate::manager::Manager;

/// Another time of creation or generation means that our state was deleted, and its id used again.
pub(super) fn is_same_state(manager: &Manager, ours: &Snapshot, theirs: &Snapshot) -> bool {
    let created_key = &manager.options().created_state_key;
    ours.seconds(created_key).zip(theirs.seconds(created_key)).is_none_or(|(ours, theirs)| ours == theirs)
        && theirs.get(GENERATION_KEY).is_none_or(|theirs| ours.get(GENERATION_KEY) == Some(theirs))
}

/// Prepares `edits` to stand on `newer` instead of `base`.
pub(super) fn rebase(
    manager: &Manager,
    edits: &mut Edits,
    base: Option<&Snapshot>,
    newer: &Snapshot,
    mode: OnConflict,
) {
    let replaces = edits.replaces;
    edits.rebase(base, Some(newer), |key| match replaces {
        _ if key == manager.options().created_state_key || key == GENERATION_KEY => false,
        Replaces::AllKeys => true,
        Replaces::AppKeys if !manager.is_reserved(key) => true,
        _ => mode == OnConflict::Overwrite,
    });
}

impl State {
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
        if base.is_some_and(|base| !is_same_state(&self.manager, base, &newer)) {
            self.status.end();
            return Ok(());
        }
        // A mere renewal has nothing to conflict with.
        let is_newer = base.is_none_or(|base| base.record().stored() != newer.record().stored());
        let mode = if is_newer && !self.edits.changes.is_empty() { mode } else { OnConflict::Merge };
        if mode == OnConflict::Fail && self.edits.replaces == Replaces::Nothing {
            return Err(Error::Conflict);
        }
        rebase(&self.manager, &mut self.edits, base, &newer, mode);
        self.status = Status::Stored(newer);
        Ok(())
    }
}
