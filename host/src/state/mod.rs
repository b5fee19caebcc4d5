//! A state: one bucket of JSON values under an id.

mod backoff;
mod chain;
mod changes;
pub mod conditions;
pub mod draft;
mod edits;
mod events;
mod fold;
mod grace;
#[cfg(feature = "service")]
mod guess;
mod hooks;
mod import;
pub mod lifetime;
mod load;
mod merge;
pub mod method;
mod operations;
mod port;
mod save;
mod snapshot;
mod stateless;
pub mod status;
pub mod step;
mod transaction;
mod values;

use std::fmt;

use starch_plugin_api::Expires;

use crate::manager::Manager;
use crate::manager::context::Context;
use crate::manager::id::StateId;
use edits::Edits;
use snapshot::seconds;
use status::{Owner, Pending, Status};

/// One session's data.
///
/// It reads the store once, when its data is first needed, and [`save`](Self::save) writes only if it changed.
/// Dropping it saves nothing.
///
/// ```
/// # pollster::block_on(async {
/// # let manager = starch::Manager::from_file("examples/starch.toml").await?;
/// let mut state = manager.state()?;
/// state.insert("theme", "dark").await?;
/// assert!(state.is_dirty() && !state.in_store());
///
/// state.save().await?;
/// assert!(state.is_saved());
/// # Ok::<_, starch::Error>(()) }).unwrap();
/// ```
pub struct State {
    manager: Manager,
    id: StateId,
    owner: Owner,
    status: Status,
    edits: Edits,
    last_write: LastWrite,
    pub(crate) context: Context,
}

/// What a handle has done to the store. A deleted state can still be loaded and read, so this is no part of its status.
#[derive(Clone, Copy, Eq, PartialEq)]
enum LastWrite {
    None,
    Saved,
    Deleted,
}

impl State {
    #[inline]
    pub(crate) fn new(manager: &Manager, id: StateId, owner: Owner, status: Status) -> Self {
        Self {
            manager: manager.clone(),
            id,
            owner,
            status,
            edits: Edits::default(),
            last_write: LastWrite::None,
            context: Context::default(),
        }
    }

    /// Its id.
    pub fn id(&self) -> &StateId {
        &self.id
    }

    /// The manager that it came from.
    pub fn manager(&self) -> &Manager {
        &self.manager
    }

    /// Whether its data can be used without reading the store. That of a new state always can.
    pub fn is_loaded(&self) -> bool {
        !matches!(self.status, Status::Unread(_) | Status::Reading)
    }

    /// Whether the store had it under its id when it was last read or written. False until it is loaded.
    #[inline]
    pub fn in_store(&self) -> bool {
        matches!(self.status, Status::Stored(_)) && self.edits.old_id.is_none() && !self.is_deleted()
    }

    /// Whether it has changes that a save would write.
    pub fn is_dirty(&self) -> bool {
        self.edits.pending() != Pending::Nothing
    }

    /// Whether it is in the store as it is.
    pub fn is_saved(&self) -> bool {
        self.in_store() && !self.is_dirty()
    }

    /// Whether this handle deleted it.
    pub fn is_deleted(&self) -> bool {
        self.last_write == LastWrite::Deleted
    }

    /// Whether a plugin swallowed a failed read. It is then empty, keeps its id, and is never written.
    pub fn is_degraded(&self) -> bool {
        matches!(self.status, Status::Degraded(..))
    }

    /// Whether it turned out to have been logged out, replaced or expired. It is then never written.
    pub fn is_gone(&self) -> bool {
        matches!(self.status, Status::Gone(_))
    }

    /// Whether it has changes to its keys that are not in the store.
    pub(crate) fn has_changes(&self) -> bool {
        !self.edits.changes.is_empty() && !self.is_deleted()
    }

    /// Whether this handle wrote it, and has not deleted it since.
    pub(crate) fn was_written(&self) -> bool {
        self.last_write == LastWrite::Saved
    }

    /// The id that the store knows it by.
    pub(crate) fn stored_id(&self) -> &StateId {
        self.edits.old_id.as_ref().unwrap_or(&self.id)
    }

    /// Leaves a note, as JSON, for the plugins.
    pub(crate) fn set_note(&mut self, name: &str, json: &str) {
        self.context.set_note(name, json);
    }

    /// The JSON of any key, reserved or not.
    #[inline]
    fn json(&self, key: &str) -> Option<&str> {
        self.edits.get(self.status.snapshot(), key)
    }

    /// Sets or removes any key, reserved or not.
    fn put(&mut self, key: &str, json: Option<String>) {
        self.edits.put(self.status.snapshot(), key, json);
    }

    /// Its duration, as far as it is known without a read.
    pub(crate) fn known_expires(&self) -> Expires {
        let options = self.manager.options();
        let written = self.status.snapshot().and_then(|stored| stored.written).filter(|_| self.edits.is_empty());
        let own = || self.json(&options.expires_state_key).and_then(seconds).map(Expires::from_secs);
        written.map(|written| written.expires).or_else(own).unwrap_or(options.expires)
    }

    fn known_created(&self) -> Option<u64> {
        self.json(&self.manager.options().created_state_key).and_then(seconds)
    }

    fn known_modified(&self) -> Option<u64> {
        self.json(&self.manager.options().modified_state_key).and_then(seconds)
    }
}

impl fmt::Debug for State {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut fields = formatter.debug_struct("State");
        fields.field("id", &self.id).field("in_store", &self.in_store()).field("is_dirty", &self.is_dirty());
        fields.finish_non_exhaustive()
    }
}
