//! What a client did to a session, when, and what it was told.

use std::collections::BTreeMap;

/// Numbers the writes of one session. Each leaves a mark of its own in the data.
pub type Ticket = usize;

/// A counter has a digit of three bits for each of this many tickets, so its value says how often each was added.
pub const DIGITS: usize = 16;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Action {
    Read,
    Set(Ticket),
    /// Removes the key of an acknowledged `Set`.
    Unset(Ticket),
    /// Adds to a counter, with a plugin's method or with `add`.
    Add(Ticket),
    /// Sets a key and puts its ticket in the register, with an `expect` that the register has the second one.
    Swap(Ticket, Option<Ticket>),
    Touch,
    /// Asks for the session's one lock, which does not lapse during a run.
    Acquire(Ticket),
    /// Releases the lock of an acknowledged `Acquire`.
    Release(Ticket),
    /// Sets a key and changes the id, as a login does.
    Reset(Ticket),
    Logout,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Outcome {
    Acknowledged,
    /// It was not sent, or the service said that nothing was written.
    Refused,
    /// Refused, because the register or the lock was not as the action needs it.
    Unmet,
    /// Refused, because the id opens no session.
    Gone,
    /// The id is in the grace after a change of id. A read gets an empty session, and a `Reset` starts one.
    Replaced,
    /// The store failed or no answer came. It may take effect once, at any later time.
    Unknown,
}

impl Outcome {
    /// Whether the service reached its store, and answered from what that holds.
    pub fn is_definite(self) -> bool {
        !matches!(self, Self::Refused | Self::Unknown)
    }
}

/// How much of the data an answer tells of.
#[derive(Clone, Copy, Debug, Default)]
pub enum Scope {
    #[default]
    All,
    Counter(usize),
    Key(Ticket),
}

/// The data in an answer.
#[derive(Clone, Debug, Default)]
pub struct View {
    /// How often each ticket's mark is there.
    pub marks: BTreeMap<Ticket, u64>,
    pub scope: Scope,
    /// Whether it had anything that was not written to this session.
    pub is_foreign: bool,
}

impl View {
    pub fn add_counter(&mut self, counter: usize, value: u64) {
        let digits = (0..DIGITS).map(|digit| (counter * DIGITS + digit, (value >> (3 * digit)) & 7));
        self.marks.extend(digits.filter(|(_, times)| *times > 0));
    }

    /// The ticket of `action`, if it leaves a mark and this view would show it.
    pub fn covers(&self, action: Action) -> Option<Ticket> {
        match (action, self.scope) {
            (Action::Add(ticket), Scope::Counter(counter)) => (ticket / DIGITS == counter).then_some(ticket),
            (Action::Set(ticket), Scope::Key(key)) => (ticket == key).then_some(ticket),
            (
                Action::Set(ticket) | Action::Add(ticket) | Action::Reset(ticket) | Action::Swap(ticket, _),
                Scope::All,
            ) => Some(ticket),
            _ => None,
        }
    }
}

#[derive(Clone, Debug)]
pub struct Operation {
    pub action: Action,
    /// Which of the session's ids it used, counting from 0.
    pub id: usize,
    /// Ticks of a clock that all clients share.
    pub start: u64,
    pub end: u64,
    pub outcome: Outcome,
    pub view: Option<View>,
}

impl Operation {
    pub fn is_acknowledged(&self) -> bool {
        self.outcome == Outcome::Acknowledged
    }

    /// Whether it had certainly taken effect when `other` started.
    pub fn precedes(&self, other: &Self) -> bool {
        self.is_acknowledged() && self.end < other.start
    }

    /// Whether it can have taken effect by the time that `other` ended.
    pub fn may_affect(&self, other: &Self) -> bool {
        matches!(self.outcome, Outcome::Acknowledged | Outcome::Unknown) && self.start < other.end
    }

    pub fn ends_id(&self, id: usize) -> bool {
        self.id == id && matches!(self.action, Action::Reset(_) | Action::Logout)
    }
}
