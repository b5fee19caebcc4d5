//! Judges the history of one session.

use std::collections::{BTreeSet, HashMap};

use super::record::{Action, Operation, Outcome, Ticket, View};

/// How new the data that `/begin` returns must be. What a write returns must always be the newest.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub enum Reads {
    /// It may come from a cache that missed a write.
    MayLag,
    /// It has every write that was acknowledged before.
    Fresh,
    /// It also has every write that an earlier read showed.
    Monotonic,
}

#[derive(Clone, Copy, Debug, Eq, Ord, PartialEq, PartialOrd)]
pub enum Fault {
    LostWrite,
    AppliedTwice,
    /// A write shows that was refused, or not yet sent.
    Phantom,
    /// An id opened a session after it was logged out or replaced.
    Revived,
    /// A session was gone although nobody ended it.
    Vanished,
    /// One id was replaced twice.
    Forked,
    ForeignData,
    /// Two writes were accepted that expected the same value, which only one can have found.
    ExpectIgnored,
    /// A lock was given out while it was held.
    TwoHolders,
    /// An `expect` that held, a lock that was free or its holder's release was refused.
    WronglyRefused,
    /// A replaced id got no grace.
    NoGrace,
    /// An id got the grace although nobody had tried to replace it.
    FalseGrace,
}

#[derive(Default)]
pub struct Verdict {
    /// Each with the position of the operation that showed it, and of the write that it is about.
    pub faults: Vec<(Fault, usize, usize)>,
    /// The acknowledged writes that some later answer had to show.
    pub checked: BTreeSet<usize>,
    /// The reads that lagged, where they may.
    pub lagged: BTreeSet<usize>,
}

pub fn check(history: &[Operation], reads: Reads) -> Verdict {
    let mut verdict = Verdict::default();
    let mut first_seen = HashMap::new();
    for operation in history.iter().filter(|_| reads == Reads::Monotonic) {
        for ticket in operation.view.iter().flat_map(|view| view.marks.keys()) {
            let seen = first_seen.entry(*ticket).or_insert(operation.end);
            *seen = operation.end.min(*seen);
        }
    }
    for (at, operation) in history.iter().enumerate() {
        verdict.check_id(history, at);
        verdict.check_exclusion(history, at);
        let is_wrongly_refused = operation.outcome == Outcome::Unmet && !may_be_unmet(history, at);
        // These answers come from a read alone, so a cache that lags can cause them.
        for (fault, by) in
            grace_fault(history, at).into_iter().chain(is_wrongly_refused.then_some((Fault::WronglyRefused, at)))
        {
            match reads {
                Reads::MayLag => verdict.lagged.extend([at]),
                _ => verdict.faults.push((fault, at, by)),
            }
        }
        if let Some(view) = &operation.view {
            let may_lag = reads == Reads::MayLag && !matches!(operation.action, Action::Add(_));
            verdict.check_view(history, at, view, may_lag, &first_seen);
        }
    }
    verdict
}

/// Whether what the other clients did can explain why the operation's condition failed.
fn may_be_unmet(history: &[Operation], at: usize) -> bool {
    let operation = &history[at];
    let is_released = |ticket| history.iter().any(|it| it.action == Action::Release(ticket) && it.precedes(operation));
    history.iter().filter(|other| other.may_affect(operation)).any(|other| match (operation.action, other.action) {
        (Action::Swap(_, expected), Action::Swap(_, replaced)) => expected == replaced,
        (Action::Acquire(_), Action::Acquire(holder)) => !is_released(holder),
        (Action::Release(ours), Action::Release(theirs)) => ours == theirs,
        _ => false,
    })
}

/// The fault in the operation's grace, and the position of what it is about. A grace lasts for the whole run.
fn grace_fault(history: &[Operation], at: usize) -> Option<(Fault, usize)> {
    let operation = &history[at];
    let is_reset = |it: &Operation| it.id == operation.id && matches!(it.action, Action::Reset(_));
    let mut resets = history.iter().enumerate().filter(|(by, other)| *by != at && is_reset(other));
    match (operation.action, operation.outcome) {
        (Action::Read | Action::Reset(_), Outcome::Gone) => {
            resets.find(|(_, reset)| reset.precedes(operation)).map(|(by, _)| (Fault::NoGrace, by))
        }
        (_, Outcome::Replaced) if !resets.any(|(_, reset)| reset.start < operation.end) => {
            Some((Fault::FalseGrace, at))
        }
        _ => None,
    }
}

impl Verdict {
    /// Looks for an earlier success that rules this one out.
    fn check_exclusion(&mut self, history: &[Operation], at: usize) {
        let operation = &history[at];
        let may_free = |ticket, next: &Operation| {
            history.iter().any(|release| release.action == Action::Release(ticket) && release.may_affect(next))
        };
        for (by, other) in history[..at].iter().enumerate() {
            let fault = match (operation.action, other.action) {
                _ if !operation.is_acknowledged() || !other.is_acknowledged() => continue,
                (Action::Swap(_, ours), Action::Swap(_, theirs)) if ours == theirs => Fault::ExpectIgnored,
                (Action::Acquire(ours), Action::Acquire(theirs))
                    if !may_free(theirs, operation) && !may_free(ours, other) =>
                {
                    Fault::TwoHolders
                }
                _ => continue,
            };
            self.faults.push((fault, at, by));
        }
    }

    fn check_id(&mut self, history: &[Operation], at: usize) {
        let operation = &history[at];
        let mut endings = history.iter().enumerate().filter(|(by, other)| *by != at && other.ends_id(operation.id));
        let is_reset = |it: &Operation| it.is_acknowledged() && matches!(it.action, Action::Reset(_));
        let found = match operation.outcome {
            Outcome::Gone | Outcome::Replaced if !endings.any(|(_, ending)| ending.may_affect(operation)) => {
                Some((Fault::Vanished, at))
            }
            Outcome::Acknowledged if operation.action != Action::Logout => endings.find_map(|(by, ending)| {
                let revived = ending.precedes(operation).then_some((Fault::Revived, by));
                revived.or((is_reset(ending) && is_reset(operation)).then_some((Fault::Forked, by)))
            }),
            _ => None,
        };
        self.faults.extend(found.map(|(fault, by)| (fault, at, by)));
    }

    fn check_view(
        &mut self,
        history: &[Operation],
        at: usize,
        view: &View,
        may_lag: bool,
        seen: &HashMap<Ticket, u64>,
    ) {
        let (reader, mut unexplained) = (&history[at], view.marks.clone());
        for (by, write) in history.iter().enumerate() {
            let Some(ticket) = view.covers(write.action) else { continue };
            let times = unexplained.remove(&ticket).unwrap_or(0);
            let unset = history.iter().position(|it| it.action == Action::Unset(ticket) && it.may_affect(reader));
            let is_due = by == at || write.precedes(reader) || seen.get(&ticket).is_some_and(|end| *end < reader.start);
            // The write that must show, and how often its ticket's mark is then there.
            let due = match unset {
                Some(unset) => history[unset].precedes(reader).then_some((unset, 0)),
                None => is_due.then_some((by, 1)),
            };
            match due {
                _ if times > 1 => self.faults.push((Fault::AppliedTwice, at, by)),
                _ if times == 1 && !write.may_affect(reader) => self.faults.push((Fault::Phantom, at, by)),
                Some((_, wanted)) if times != wanted && may_lag => self.lagged.extend([at]),
                Some((by, wanted)) if times != wanted => self.faults.push((Fault::LostWrite, at, by)),
                _ => {}
            }
            self.checked.extend(due.map(|(by, _)| by).filter(|by| *by != at && history[*by].is_acknowledged()));
        }
        if view.is_foreign || !unexplained.is_empty() {
            self.faults.push((Fault::ForeignData, at, at));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::Fault::*;
    use super::*;
    use Action::*;
    use Outcome::*;

    /// An action, its outcome, and the marks that it saw.
    type Step = (Action, Outcome, &'static [(Ticket, u64)]);

    fn one_by_one(steps: &[Step]) -> Vec<Operation> {
        let operation = |((action, outcome, marks), tick): (&Step, u64)| {
            let view = View { marks: marks.iter().copied().collect(), ..View::default() };
            let view = (*action == Read && *outcome == Acknowledged).then_some(view);
            Operation { action: *action, id: 0, start: 2 * tick, end: 2 * tick + 1, outcome: *outcome, view }
        };
        steps.iter().zip(0..).map(operation).collect()
    }

    fn faults(history: &[Operation]) -> BTreeSet<Fault> {
        check(history, Reads::Monotonic).faults.into_iter().map(|(fault, ..)| fault).collect()
    }

    #[test]
    fn the_checker_names_each_kind_of_fault() {
        let (ok, none): (_, &[_]) = (Acknowledged, &[]);
        let cases: [(Fault, &[Step]); 21] = [
            (LostWrite, &[(Set(0), ok, none), (Read, ok, none)]),
            (LostWrite, &[(Set(0), ok, none), (Unset(0), ok, none), (Read, ok, &[(0, 1)])]),
            (LostWrite, &[(Set(0), Unknown, none), (Read, ok, &[(0, 1)]), (Read, ok, none)]),
            (AppliedTwice, &[(Add(0), Unknown, none), (Read, ok, &[(0, 2)])]),
            (Phantom, &[(Set(0), Refused, none), (Read, ok, &[(0, 1)])]),
            (Phantom, &[(Read, ok, &[(0, 1)]), (Set(0), ok, none)]),
            (Revived, &[(Logout, ok, none), (Read, ok, none)]),
            (Revived, &[(Reset(0), ok, none), (Set(1), ok, none)]),
            (Vanished, &[(Logout, Refused, none), (Read, Gone, none)]),
            (ForeignData, &[(Read, ok, &[(9, 1)])]),
            (Revived, &[(Logout, ok, none), (Touch, ok, none)]),
            (LostWrite, &[(Swap(0, None), ok, none), (Touch, ok, none), (Read, ok, none)]),
            (Phantom, &[(Swap(0, None), ok, none), (Swap(1, None), Unmet, none), (Read, ok, &[(0, 1), (1, 1)])]),
            (ExpectIgnored, &[(Swap(0, None), ok, none), (Swap(1, None), ok, none)]),
            (WronglyRefused, &[(Swap(0, None), ok, none), (Swap(1, Some(0)), Unmet, none)]),
            (TwoHolders, &[(Acquire(0), ok, none), (Acquire(1), ok, none), (Release(0), ok, none)]),
            (WronglyRefused, &[(Acquire(0), ok, none), (Release(0), ok, none), (Acquire(1), Unmet, none)]),
            (WronglyRefused, &[(Acquire(0), ok, none), (Release(0), Unmet, none)]),
            (NoGrace, &[(Reset(0), ok, none), (Read, Gone, none)]),
            (NoGrace, &[(Reset(0), ok, none), (Reset(1), Gone, none)]),
            (FalseGrace, &[(Logout, ok, none), (Read, Replaced, none)]),
        ];
        for (fault, steps) in cases {
            assert_eq!(faults(&one_by_one(steps)), [fault].into(), "{steps:?}");
        }
        let mut parallel = one_by_one(&[(Reset(0), ok, none), (Reset(1), ok, none)]);
        parallel[0].end = 9;
        assert_eq!(faults(&parallel), [Forked].into());
    }

    #[test]
    fn the_checker_lets_an_unanswered_write_happen_late_or_never() {
        let history = one_by_one(&[
            (Set(0), Unknown, &[]),
            (Add(1), Unknown, &[]),
            (Swap(2, None), Unknown, &[]),
            (Swap(3, None), Unmet, &[]),
            (Acquire(4), Acknowledged, &[]),
            (Release(4), Unknown, &[]),
            (Acquire(5), Unmet, &[]),
            (Acquire(6), Acknowledged, &[]),
            (Read, Acknowledged, &[]),
            (Logout, Unknown, &[]),
            (Read, Acknowledged, &[(0, 1)]),
            (Read, Gone, &[]),
        ]);
        assert_eq!(faults(&history), [].into());
    }
}
