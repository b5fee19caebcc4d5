//! Reading a state from the store.

use starch_plugin_api::{Operation, Record, Reply};

use super::snapshot::{Snapshot, seconds};
use super::{Contents, Phase};
use crate::{Error, Result, State};

/// What stands under an id.
pub(super) enum Fetched {
    Live(Snapshot),
    Missing,
    /// A marker, or a record past `max_lifetime`.
    Revoked(Record),
    Unreadable(Record),
    Unavailable(String),
}

/// Undoes a load that failed or was dropped midway, since a hook may not yet have had its say on the record.
struct Unfinished<'a>(&'a mut State, bool);

impl Drop for Unfinished<'_> {
    fn drop(&mut self) {
        if self.1 {
            self.0.unload();
        }
    }
}

impl State {
    /// Reads it from the store, unless it is loaded. Everything that needs the data does this by itself.
    #[inline]
    pub async fn load(&mut self) -> Result<()> {
        if !matches!(self.phase, Phase::Unloaded) {
            return Ok(());
        }
        self.phase = Phase::Loading;
        let mut load = Unfinished(self, true);
        load.0.before(Operation::Load).await?;
        let fetched = load.0.fetch().await?;
        load.0.take_in(fetched);
        load.0.after(Operation::Load).await?;
        load.1 = false;
        Ok(())
    }

    /// Like `load`, for a hook, which may be one that runs before the load.
    pub(super) async fn load_for_plugin(&mut self) -> Result<()> {
        if self.phase == Phase::Loading {
            return Err(Error::Invalid("a state cannot be loaded from the hook before its load".into()));
        }
        self.load().await
    }

    pub(super) fn unload(&mut self) {
        (self.phase, self.contents, self.remnant) = (Phase::Unloaded, Contents::default(), None);
    }

    pub(super) async fn fetch(&self) -> Result<Fetched> {
        let key = self.manager.key(self.stored_id());
        Ok(match self.manager.run(self.manager.reading(key.as_key())).await? {
            Reply::Found(record) => match Snapshot::read(record) {
                Ok(snapshot) if self.is_too_old(&snapshot) => Fetched::Revoked(snapshot.into_record()),
                Ok(snapshot) => Fetched::Live(snapshot),
                Err((record, _)) => {
                    let bytes = record.stored().len();
                    tracing::warn!("a record of {bytes} bytes cannot be read as a JSON object, and counts as missing");
                    Fetched::Unreadable(record)
                }
            },
            Reply::Missing => Fetched::Missing,
            Reply::Revoked(marker) => Fetched::Revoked(marker),
            Reply::Unavailable(reason) => Fetched::Unavailable(reason),
            other => return Err(Error::Store(format!("the store answered a read with {other:?}"))),
        })
    }

    fn is_too_old(&self, snapshot: &Snapshot) -> bool {
        let created = || snapshot.get(&self.manager.options().created_state_key).and_then(seconds);
        self.lifetime_left(created) == Some(0)
    }

    /// The seconds until `max_lifetime` is reached, if there is one.
    #[inline]
    pub(super) fn lifetime_left(&self, created: impl FnOnce() -> Option<u64>) -> Option<u64> {
        let lifetime = self.manager.options().max_lifetime?.duration()?.as_secs();
        Some(created()?.saturating_add(lifetime).saturating_sub(self.manager.now()))
    }

    fn take_in(&mut self, fetched: Fetched) {
        self.phase = if self.was_stored && !matches!(fetched, Fetched::Live(_)) { Phase::Gone } else { Phase::Loaded };
        match fetched {
            Fetched::Live(snapshot) => self.contents.stored = Some(snapshot),
            Fetched::Missing => {}
            Fetched::Revoked(remnant) => self.take_as_revoked(remnant),
            Fetched::Unreadable(remnant) => self.remnant = Some(remnant),
            Fetched::Unavailable(reason) => self.phase = Phase::Degraded(reason),
        }
    }

    pub(super) fn take_as_revoked(&mut self, remnant: Record) {
        (self.contents, self.remnant) = (Contents::default(), Some(remnant));
        // Code that names a deleted id starts a new state. A request must not.
        if self.in_request || self.was_stored {
            self.phase = Phase::Gone;
        }
    }

    /// Loads it, and raises the error that made it degraded.
    pub(crate) async fn load_strictly(&mut self) -> Result<()> {
        self.load().await?;
        self.require_read()
    }

    pub(super) fn require_read(&self) -> Result<()> {
        match &self.phase {
            Phase::Degraded(reason) => Err(Error::Store(reason.clone())),
            _ => Ok(()),
        }
    }
}
