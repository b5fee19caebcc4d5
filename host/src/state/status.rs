//! Where a state stands with the store, and what a save therefore writes. There is no I/O here.
//!
//! The architecture page draws this machine.

use starch_plugin_api::Record;

use super::snapshot::Snapshot;

/// What the store had under the state's id when it was last read or written.
pub enum Status {
    /// The store has not been asked.
    Unread(Prior),
    /// The hooks before a load are running.
    Reading,
    /// This handle generated the id, so the store has nothing under it and nobody else can create it.
    New,
    /// There is no live record, and one may be created. A dead one may stand in its place: a marker, or a record that is
    /// unreadable or too old.
    Absent(Option<Record>),
    Stored(Snapshot),
    /// A plugin swallowed this error of the read.
    Degraded(Prior, String),
    /// It has left the store, and must not come back. Its last record can still be read.
    Gone(Option<Snapshot>),
    /// Another request has just replaced the visitor's id. This empty state stands in, and is written only under a new id.
    Replaced,
}

/// What was known of an id before a read.
#[derive(Clone, Copy, Eq, PartialEq)]
pub enum Prior {
    /// This handle generated it.
    Generated,
    /// Code or a visitor named it.
    Named,
    /// It had a state. If that has left the store, this is no new one.
    Stored,
}

/// Whose state it is.
#[derive(Clone, Copy, Eq, PartialEq)]
pub enum Owner {
    /// Code that keeps the handle for as long as it likes. If it names a deleted id, it starts a new state.
    Program,
    /// A request, which never creates an empty state nor revives a deleted id. Its one read serves all of it.
    Request,
}

/// What a read found.
pub enum Found {
    Live(Snapshot),
    Missing,
    /// A marker, or a record past `max_lifetime`.
    Revoked(Record),
    Unreadable(Record),
    Unavailable(String),
}

/// How a save ended.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
#[non_exhaustive]
pub enum Saved {
    /// The store has the changes.
    Saved,
    /// There was nothing to write.
    Unchanged,
    /// The state was logged out, replaced or expired since it was loaded. It was not written back.
    Gone,
    /// The store is failing, and a plugin swallowed the error. Do not count on the changes.
    Degraded,
}

/// What is waiting to be saved.
#[derive(Clone, Copy, Eq, PartialEq)]
pub enum Pending {
    Nothing,
    /// A write under the same id.
    Changes,
    NewId,
}

/// What a save does.
#[derive(Debug, Eq, PartialEq)]
pub enum Write<'a> {
    Skip(Saved),
    /// Load the state, and decide again.
    ReadFirst,
    /// Write the record if the store has this text, or with `None` no record.
    Swap(Option<&'a str>),
    /// Write the record under the new id, and revoke the old id if it has this text (`""`: no record). With `None`
    /// there is nothing to revoke.
    Move(Option<&'a str>),
}

/// How one try at a write ended.
pub enum Attempt {
    Ended(Saved),
    Conflict,
    /// A plugin swallowed this error of the store.
    Unavailable(String),
}

impl Status {
    #[inline]
    pub fn snapshot(&self) -> Option<&Snapshot> {
        match self {
            Self::Stored(snapshot) | Self::Gone(Some(snapshot)) => Some(snapshot),
            _ => None,
        }
    }

    /// The status after a load.
    #[inline]
    pub fn after_load(found: Found, prior: Prior, owner: Owner) -> Self {
        match (found, prior, owner) {
            (Found::Live(snapshot), ..) => Self::Stored(snapshot),
            (Found::Unavailable(reason), ..) => Self::Degraded(prior, reason),
            (_, Prior::Stored, _) | (Found::Revoked(_), _, Owner::Request) => Self::Gone(None),
            (Found::Missing, Prior::Generated, _) => Self::New,
            (Found::Missing, ..) => Self::Absent(None),
            (Found::Revoked(dead) | Found::Unreadable(dead), ..) => Self::Absent(Some(dead)),
        }
    }

    /// Moves on after a conflict whose fresh read found no live record.
    pub fn lose_record(&mut self, found: Found) {
        match (&*self, found) {
            (Self::New, Found::Missing) => {}
            (Self::Absent(_), Found::Missing) => *self = Self::Absent(None),
            (Self::New | Self::Absent(_), Found::Unreadable(dead)) => *self = Self::Absent(Some(dead)),
            (Self::Absent(Some(seen)), Found::Revoked(marker)) if seen.stored() == marker.stored() => {}
            _ => self.end(),
        }
    }

    pub fn end(&mut self) {
        *self = match std::mem::replace(self, Self::Reading) {
            Self::Stored(snapshot) | Self::Gone(Some(snapshot)) => Self::Gone(Some(snapshot)),
            _ => Self::Gone(None),
        }
    }

    /// What the next read can count on.
    pub fn prior(&self, owner: Owner) -> Prior {
        match (self, owner) {
            // A degraded request has the visitor's id on trust, and must not create a state under it.
            (Self::Stored(_) | Self::Gone(_), _) | (Self::Degraded(..), Owner::Request) => Prior::Stored,
            (Self::Unread(prior) | Self::Degraded(prior, _), _) => *prior,
            (Self::New | Self::Replaced, _) => Prior::Generated,
            (Self::Absent(_) | Self::Reading, _) => Prior::Named,
        }
    }

    /// What a save writes, for a state that its handle has not deleted. `is_empty` is asked only if it matters.
    #[inline]
    pub fn write(&self, pending: Pending, owner: Owner, save_empty: bool, is_empty: impl Fn() -> bool) -> Write<'_> {
        let is_wanted = match (self, owner) {
            (Self::Gone(_), _) => return Write::Skip(Saved::Gone),
            (Self::Degraded(..), _) => return Write::Skip(Saved::Degraded),
            (Self::Replaced, _) if pending == Pending::Changes => return Write::Skip(Saved::Gone),
            (Self::Replaced, _) => pending == Pending::NewId && (save_empty || !is_empty()),
            (Self::New, _) | (Self::Absent(_), Owner::Request) if save_empty => true,
            (Self::New | Self::Absent(_), Owner::Request) => pending != Pending::Nothing && !is_empty(),
            _ => pending != Pending::Nothing,
        };
        match (self, pending) {
            _ if !is_wanted => Write::Skip(Saved::Unchanged),
            (Self::Unread(_) | Self::Reading, _) => Write::ReadFirst,
            (Self::Stored(stored), Pending::NewId) => Write::Move(Some(stored.record().stored())),
            // Others know the old id, and one of them may be creating the state right now.
            (Self::Absent(None), Pending::NewId) => Write::Move(Some("")),
            (_, Pending::NewId) => Write::Move(None),
            (Self::Stored(stored), _) => Write::Swap(Some(stored.record().stored())),
            (Self::Absent(dead), _) => Write::Swap(dead.as_ref().map(Record::stored)),
            _ => Write::Swap(None),
        }
    }
}

#[cfg(test)]
mod tests {
    use starch_plugin_api::Expires;

    use super::{Owner::*, Pending::*, Status::*, Write::*, *};

    #[test]
    fn a_save_writes_what_the_table_says() {
        let stored = || Snapshot::written(Record::new("live", Expires::NEVER), Default::default());
        let dead = || Absent(Some(Record::new("dead", Expires::NEVER)));
        // The status, what is pending, the owner, `save_empty`, whether it is empty, and the write.
        let table = [
            (Unread(Prior::Named), Nothing, Request, true, true, Skip(Saved::Unchanged)),
            (Unread(Prior::Named), Changes, Program, false, true, ReadFirst),
            (New, Nothing, Program, false, true, Skip(Saved::Unchanged)),
            (New, Nothing, Program, true, true, Swap(None)),
            (New, Changes, Program, false, true, Swap(None)),
            (New, Changes, Request, false, true, Skip(Saved::Unchanged)),
            (New, Nothing, Request, false, false, Skip(Saved::Unchanged)),
            (New, NewId, Request, false, false, Move(None)),
            (Absent(None), Nothing, Program, true, true, Skip(Saved::Unchanged)),
            (Absent(None), Nothing, Request, true, true, Swap(None)),
            (Absent(None), NewId, Request, false, false, Move(Some(""))),
            (dead(), Changes, Program, false, false, Swap(Some("dead"))),
            (dead(), NewId, Program, false, false, Move(None)),
            (Stored(stored()), Nothing, Request, true, false, Skip(Saved::Unchanged)),
            (Stored(stored()), Changes, Request, false, true, Swap(Some("live"))),
            (Stored(stored()), NewId, Request, false, true, Move(Some("live"))),
            (Degraded(Prior::Named, String::new()), NewId, Request, true, false, Skip(Saved::Degraded)),
            (Gone(Some(stored())), Changes, Program, true, false, Skip(Saved::Gone)),
            (Replaced, Nothing, Request, true, true, Skip(Saved::Unchanged)),
            (Replaced, Changes, Request, true, false, Skip(Saved::Gone)),
            (Replaced, NewId, Request, false, false, Move(None)),
            (Replaced, NewId, Request, false, true, Skip(Saved::Unchanged)),
            (Replaced, NewId, Request, true, true, Move(None)),
        ];
        for (row, (status, pending, owner, save_empty, is_empty, write)) in table.into_iter().enumerate() {
            assert_eq!(status.write(pending, owner, save_empty, || is_empty), write, "row {row}");
        }
    }
}
