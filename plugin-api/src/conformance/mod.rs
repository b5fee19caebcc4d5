//! The store contract as a suite of checks, for a store's own tests and for `starch test`.
//!
//! The checks follow the declared capabilities, and use a namespace of their own. Those on expiry wait for the real
//! clock, so a run takes about three seconds.

mod checks;
mod contention;
mod probe;

use std::fmt;
use std::hash::{BuildHasher, RandomState};

use futures_util::future::join_all;

use crate::error::Result;
use crate::store::{Store, StoreHandle};
use probe::Probe;

/// Runs every check that `store`'s capabilities call for.
pub async fn check_store(store: impl Store) -> Report {
    check_handle(&StoreHandle::new(store)).await
}

/// Runs every check that the capabilities call for, on a store that a host has built.
pub async fn check_handle(store: &StoreHandle) -> Report {
    let run = format!("starch-test-{:016x}", RandomState::new().hash_one(0));
    let checks = checks::ALL.iter().enumerate().map(async |(number, check)| {
        if !store.capabilities().has(check.needs) {
            return Outcome { name: check.name, verdict: Verdict::NotDeclared };
        }
        let probe = Probe::new(store.clone(), &run, number);
        let result = (check.run)(&probe).await;
        probe.clean_up().await;
        Outcome::of(check.name, result)
    });
    Report { outcomes: join_all(checks.collect::<Vec<_>>()).await }
}

/// How a check ended.
#[derive(Clone, Debug, Eq, PartialEq)]
#[non_exhaustive]
pub enum Verdict {
    /// The store behaved.
    Passed,
    /// The store broke its contract, for this reason.
    Failed(String),
    /// The check needs a capability that the store does not declare.
    NotDeclared,
}

/// One check and how it ended.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Outcome {
    /// What must hold, as a sentence.
    pub name: &'static str,
    /// How the check ended.
    pub verdict: Verdict,
}

impl Outcome {
    /// For the checks that `starch test` adds.
    #[doc(hidden)]
    pub fn of(name: &'static str, result: Result<()>) -> Self {
        Self { name, verdict: result.map_or_else(|error| Verdict::Failed(error.to_string()), |()| Verdict::Passed) }
    }
}

/// The outcome of every check. It prints as a line for each, and a total.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
#[must_use = "call `assert_passed`"]
pub struct Report {
    /// In the order of the suite.
    pub outcomes: Vec<Outcome>,
}

impl Report {
    /// The names of the checks that failed.
    pub fn failures(&self) -> Vec<&'static str> {
        let failed = self.outcomes.iter().filter(|outcome| matches!(outcome.verdict, Verdict::Failed(_)));
        failed.map(|outcome| outcome.name).collect()
    }

    /// Panics with the whole report if a check failed.
    #[track_caller]
    pub fn assert_passed(&self) {
        assert!(self.failures().is_empty(), "the store breaks its contract:\n{self}");
    }
}

impl fmt::Display for Report {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        for Outcome { name, verdict } in &self.outcomes {
            match verdict {
                Verdict::Passed => writeln!(formatter, "ok    {name}")?,
                Verdict::Failed(reason) => writeln!(formatter, "FAIL  {name}: {reason}")?,
                Verdict::NotDeclared => writeln!(formatter, "-     {name} (capability not declared)")?,
            }
        }
        let passed = self.outcomes.iter().filter(|outcome| outcome.verdict == Verdict::Passed).count();
        write!(formatter, "{passed} passed, {} failed", self.failures().len())
    }
}
