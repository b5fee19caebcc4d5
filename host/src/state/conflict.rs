//! What follows when another writer came first: a pause, a fresh read, and a merge.

use std::time::{Duration, Instant};

use starch_plugin_api::sleep;

use super::Phase;
use super::contents::Claim;
use super::load::Fetched;
use super::snapshot::{Snapshot, seconds};
use crate::config::OnConflict;
use crate::{Error, Result, State};

/// Spreads out the writers of one state, and ends their tries at a deadline.
#[derive(Default)]
pub(super) struct Backoff {
    started: Option<Instant>,
    tries: u32,
}

impl Backoff {
    const DEADLINE: Duration = Duration::from_secs(20);

    pub async fn wait(&mut self) -> Result<()> {
        let elapsed = self.started.get_or_insert_with(Instant::now).elapsed();
        if elapsed > Self::DEADLINE {
            return Err(Error::Conflict);
        }
        self.tries += 1;
        // The first conflict is usually with a single writer, who is done.
        if self.tries == 1 {
            return Ok(());
        }
        // The pause grows with the time spent, so it fits a slow store as well as a quick one.
        let longest = elapsed.clamp(Duration::from_millis(1), Duration::from_secs(2));
        sleep(longest.mul_f64(fastrand::f64())).await.map_err(Error::of_store)
    }
}

/// How a fresh read ended.
pub(super) enum CaughtUp {
    /// The changes are now on top of the current record.
    Merged,
    /// There is no record: the state is gone, or still to be created.
    Unstored,
    Unavailable(String),
}

impl State {
    /// Reads the store again, and puts the changes on top of what it has, as `mode` says.
    pub(super) async fn catch_up(&mut self, mode: OnConflict) -> Result<CaughtUp> {
        let newer = match self.fetch().await? {
            Fetched::Unavailable(reason) => return Ok(CaughtUp::Unavailable(reason)),
            fetched => self.newer_record(fetched),
        };
        let Some(newer) = newer else { return Ok(CaughtUp::Unstored) };
        let (manager, replaces) = (&self.manager, matches!(self.contents.claim, Claim::All));
        // A mere renewal has nothing to conflict with.
        let conflicts = self.contents.is_changed() && self.expected() != Some(newer.record().stored());
        if conflicts && mode == OnConflict::Fail && !replaces {
            return Err(Error::Conflict);
        }
        let overwrites = conflicts && mode == OnConflict::Overwrite;
        self.contents.rebase(newer, |key| {
            (overwrites && key != manager.options().created_state_key) || (replaces && !manager.is_reserved(key))
        });
        Ok(CaughtUp::Merged)
    }

    /// The record to go on from, if there is one. Otherwise the state is now gone, or still to be created.
    fn newer_record(&mut self, fetched: Fetched) -> Option<Snapshot> {
        let created = |snapshot: &Snapshot| snapshot.get(&self.manager.options().created_state_key).and_then(seconds);
        let ours = self.contents.stored.as_ref().map(created);
        match (fetched, ours) {
            // Another time of creation means that ours was deleted, and the id used again.
            (Fetched::Live(newer), Some(Some(ours))) if created(&newer).is_some_and(|theirs| theirs != ours) => {
                self.phase = Phase::Gone;
            }
            (Fetched::Live(newer), _) => {
                self.remnant = None;
                return Some(newer);
            }
            (Fetched::Missing, None) => self.remnant = None,
            (Fetched::Unreadable(remnant), None) => self.remnant = Some(remnant),
            (Fetched::Revoked(marker), None)
                if self.remnant.as_ref().is_some_and(|seen| seen.stored() == marker.stored()) => {}
            _ => self.phase = Phase::Gone,
        }
        None
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn tries_end_in_a_conflict_once_the_deadline_has_passed() {
        let mut backoff = Backoff::default();
        assert_eq!(pollster::block_on(backoff.wait()), Ok(()));

        backoff.started = backoff.started.and_then(|started| started.checked_sub(Backoff::DEADLINE));
        assert_eq!(pollster::block_on(backoff.wait()), Err(Error::Conflict));
    }
}
