//! A state: one bucket of JSON values under an id.

mod changes;
mod conflict;
mod contents;
mod draft;
mod hooks;
mod load;
mod method;
mod operations;
#[cfg(feature = "service")]
mod patch;
mod port;
mod save;
mod snapshot;
mod transaction;
mod values;

use std::fmt;

use starch_plugin_api::{Expires, Record};

pub use draft::Draft;
#[cfg(feature = "service")]
pub(crate) use draft::MAX_DEPTH;
#[cfg(feature = "middleware")]
pub(crate) use method::{decode_result, encode_args};
pub use save::Saved;

use crate::{Manager, StateId};
use contents::Contents;

/// One session's data.
///
/// It reads the store once, when its data is first needed, and [`save`](Self::save) writes only if it changed.
/// Dropping it saves nothing.
pub struct State {
    manager: Manager,
    id: StateId,
    phase: Phase,
    contents: Contents,
    /// What stands under the id and counts as missing: a marker, or a record that is unreadable or too old.
    remnant: Option<Record>,
    /// The id that the store still knows it by, after `reset_id` and until the next save.
    old_id: Option<StateId>,
    /// Whether this handle generated the id that the store would know it by.
    is_new: bool,
    /// Whether it belongs to a request, which changes three things: an empty one is not created, a revoked one is
    /// gone, and its one read serves the whole request.
    in_request: bool,
    is_deleted: bool,
    is_forced: bool,
    was_written: bool,
    /// Whether it was in the store before a reload. If it no longer is, it is gone, and not a new state.
    was_stored: bool,
}

#[derive(Clone, Debug, Eq, PartialEq)]
enum Phase {
    Unloaded,
    /// The hooks before a load are running.
    Loading,
    Loaded,
    /// A plugin swallowed this error of the read.
    Degraded(String),
    /// It has left the store, and must not come back.
    Gone,
}

impl State {
    pub(crate) fn new(manager: Manager, id: StateId) -> Self {
        Self { phase: Phase::Loaded, is_new: true, ..Self::unloaded(manager, id) }
    }

    #[inline]
    pub(crate) fn unloaded(manager: Manager, id: StateId) -> Self {
        Self {
            manager,
            id,
            phase: Phase::Unloaded,
            contents: Contents::default(),
            remnant: None,
            old_id: None,
            is_new: false,
            in_request: false,
            is_deleted: false,
            is_forced: false,

            was_written: false,
            was_stored: false,
        }
    }

    /// Its id.
    #[inline]
    pub fn id(&self) -> &StateId {
        &self.id
    }

    /// The manager that it came from.
    pub fn manager(&self) -> &Manager {
        &self.manager
    }

    /// Whether its data is at hand. That of a new state always is.
    #[inline]
    pub fn is_loaded(&self) -> bool {
        !matches!(self.phase, Phase::Unloaded | Phase::Loading)
    }

    /// Whether the store had it under its id when it was last read or written. False until it is loaded.
    #[inline]
    pub fn in_store(&self) -> bool {
        self.contents.is_stored() && self.old_id.is_none() && !self.is_deleted && !self.is_gone()
    }

    /// Whether it has changes that a save would write.
    #[inline]
    pub fn is_dirty(&self) -> bool {
        self.is_forced || self.old_id.is_some() || self.contents.is_changed()
    }

    /// Whether it is in the store as it is.
    pub fn is_saved(&self) -> bool {
        self.in_store() && !self.is_dirty()
    }

    /// Whether this handle deleted it.
    pub fn is_deleted(&self) -> bool {
        self.is_deleted
    }

    /// Whether a plugin swallowed a failed read. It is then empty, keeps its id, and is never written.
    pub fn is_degraded(&self) -> bool {
        matches!(self.phase, Phase::Degraded(_))
    }

    /// Whether it turned out to have been logged out, replaced or expired. It is then never written.
    pub fn is_gone(&self) -> bool {
        matches!(self.phase, Phase::Gone)
    }

    /// Whether this handle ever wrote it.
    pub(crate) fn was_written(&self) -> bool {
        self.was_written
    }

    /// Its duration, as far as it is known without a read.
    pub(crate) fn known_expires(&self) -> Expires {
        let options = self.manager.options();
        self.contents.expires(&options.expires_state_key).unwrap_or(options.expires)
    }

    fn known_created(&self) -> Option<u64> {
        self.contents.number(&self.manager.options().created_state_key)
    }

    fn known_modified(&self) -> Option<u64> {
        self.contents.number(&self.manager.options().modified_state_key)
    }

    /// The unloaded state of a request.
    #[inline]
    pub(crate) fn of_request(manager: &Manager, id: StateId) -> Box<Self> {
        // Allocated first, so that it is built in place.
        Box::write(Box::new_uninit(), Self { in_request: true, ..Self::unloaded(manager.clone(), id) })
    }

    /// Puts it under the rules of a request.
    pub(crate) fn for_request(self) -> Box<Self> {
        Box::new(Self { in_request: true, ..self })
    }

    /// The id that the store knows it by.
    pub(crate) fn stored_id(&self) -> &StateId {
        self.old_id.as_ref().unwrap_or(&self.id)
    }
}

impl fmt::Debug for State {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut fields = formatter.debug_struct("State");
        fields
            .field("id", &self.id)
            .field("phase", &self.phase)
            .field("is_dirty", &self.is_dirty())
            .finish_non_exhaustive()
    }
}
