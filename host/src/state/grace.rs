//! The grace after a change of id. Requests that left with the old id are still arriving, and the cookie of a fresh
//! state would displace the new one. So they get an empty state that is not saved, unless they change the id themselves.

use super::State;
use super::edits::Replaces;
use super::status::{Owner, Status};
use crate::manager::Manager;
use crate::manager::window::Window;

impl Manager {
    /// The window that is open during the grace of `id`, if there is a grace. It says nothing of the new id.
    pub(crate) fn grace(&self, id: &str) -> Option<Window<'_>> {
        let options = self.options();
        let has_grace = !options.replace_grace.is_zero() && options.revoke_for.duration().is_some();
        has_grace.then(|| Window::new(self, "replaced", id))
    }
}

impl State {
    /// Whether it stands in for a state whose id another request has just replaced.
    pub(crate) fn is_replaced(&self) -> bool {
        matches!(self.status, Status::Replaced)
    }

    /// Makes a state that the store does not have stand in for a replaced one.
    pub(crate) fn stand_in(&mut self) {
        if matches!(self.status, Status::New | Status::Absent(None)) {
            self.status = Status::Replaced;
        }
    }

    /// Whether this state is gone because its id was replaced within `replace_grace`. An id that the store does not know
    /// costs no second read.
    pub(crate) async fn is_in_grace(&self) -> bool {
        let Some(window) = self.is_gone().then(|| self.manager.grace(self.stored_id().as_str())).flatten() else {
            return false;
        };
        Box::pin(window.is_open()).await.unwrap_or_else(|error| {
            tracing::warn!("could not tell whether an id was just replaced: {error}");
            false
        })
    }

    /// Lets a request that is changing the id go on, if it lost its state to a parallel change of id, and returns the
    /// status that it leaves. It keeps only its own changes, since that other change may have been a logout. For the
    /// same reason a client's copy of all the app's keys cannot go on.
    pub(crate) async fn enter_grace(&mut self) -> Option<Status> {
        let may_go_on = self.owner == Owner::Request && !self.is_deleted() && self.edits.replaces != Replaces::AppKeys;
        if !(may_go_on && self.is_in_grace().await) {
            return None;
        }
        let is_wiped = self.edits.replaces == Replaces::AllKeys;
        self.edits.rebase(self.status.snapshot(), None, |key| {
            is_wiped && !self.manager.options().state_keys().contains(&key)
        });
        Some(std::mem::replace(&mut self.status, Status::Replaced))
    }
}
