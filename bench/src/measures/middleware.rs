//! The time that a session layer adds to an axum request, on a memory store.

use anyhow::Result;
use starch_bench_workload::{CART_ITEMS, Visitor};

use crate::apps::{Layer, word};
use crate::chart::{Pair, Panel};
use crate::direct::{Case, Direct};
use crate::plan::Plan;
use crate::report::{Finding, Goal, Report};
use crate::series::{Series, grouped};

/// Many short rounds, so that the contenders meet the same noise.
const ROUNDS: usize = 101;
const BATCH: usize = 2000;

const TOUCHING: [Case; 2] = [Case::Read, Case::Write];

/// In microseconds.
struct Times {
    /// The mean, less that of the same handler with no layer.
    added: Series,
    /// Of the whole request.
    p99: Series,
}

fn compare<const N: usize>(plan: &Plan, apps: &mut [Direct; N], case: Case, batch: usize) -> Result<[Times; N]> {
    let (mut bare, batch) = (Direct::usual(Layer::Bare, plan.sessions)?, plan.pick(batch, 20));
    let samples = plan.interleave(ROUNDS, &std::array::from_fn(|position| position), |position| {
        Ok((bare.batch(case, batch)?, apps[*position].batch(case, batch)?))
    })?;
    Ok(samples.map(|samples| Times {
        added: Series::of(&samples, |(bare, layered)| layered.mean - bare.mean),
        p99: Series::of(&samples, |(_, layered)| layered.p99),
    }))
}

fn starch_and(plan: &Plan, other: Layer) -> Result<[Direct; 2]> {
    Ok([Direct::usual(Layer::Starch, plan.sessions)?, Direct::usual(other, plan.sessions)?])
}

pub fn beside_tower_sessions(plan: &Plan, report: &mut Report) -> Result<()> {
    let [starch, tower] = starch_and(plan, Layer::Tower)?;
    let mut apps = [starch, tower, Direct::usual(Layer::Empty, plan.sessions)?];
    let (mut rows, mut pairs) = (Vec::new(), Vec::new());
    for case in [Case::Untouched, Case::Read, Case::Write] {
        let [starch, tower, empty] = compare(plan, &mut apps, case, BATCH)?;
        let other = ("tower-sessions", tower.added.median());
        report.find(Finding {
            measure: &format!("time that the axum middleware adds: {}", word(case)),
            starch: (starch.added.median(), " µs"),
            beside: Some(other),
            figure: (&tower.added / &starch.added, "× less"),
            goal: Goal::AtLeast(3.0, 5.0),
        });
        pairs.push(Pair { label: word(case), starch: starch.added.median(), other });
        for (name, times) in [("Starch", starch), (other.0, tower), ("one that does nothing", empty)] {
            rows.push([word(case), name.to_owned(), times.added.to_string(), times.p99.to_string()]);
        }
    }
    report.table("Middleware on the memory store", &["request", "layer", "added µs", "p99, µs"], &rows);
    report.panels.push(Panel { title: "Time that the axum middleware adds", unit: "µs; less is better", pairs });
    Ok(())
}

pub fn linking(plan: &Plan, report: &mut Report) -> Result<()> {
    let mut apps = starch_and(plan, Layer::Linked)?;
    for case in TOUCHING {
        let [loaded, linked] = compare(plan, &mut apps, case, BATCH)?;
        report.find(Finding {
            measure: &format!("loaded from `.so`: {}", word(case)),
            starch: (loaded.added.median(), " µs"),
            beside: Some(("linked in", linked.added.median())),
            figure: ((&loaded.added / &linked.added).map(|ratio| (ratio - 1.0) * 100.0), "% more"),
            goal: Goal::AtMost(10.0, 3.0),
        });
    }
    Ok(())
}

pub fn plugins(plan: &Plan, report: &mut Report) -> Result<()> {
    let mut apps = starch_and(plan, Layer::Relayed)?;
    for case in TOUCHING {
        let [none, five] = compare(plan, &mut apps, case, BATCH)?;
        report.find(Finding {
            measure: &format!("five pass-through plugins: {}", word(case)),
            starch: (five.added.median(), " µs"),
            beside: Some(("none", none.added.median())),
            figure: (&five.added - &none.added, " µs more"),
            goal: Goal::AtMost(1.0, 0.3),
        });
    }
    Ok(())
}

/// A table of how the time grows from the first of `apps` to the others.
fn growth(plan: &Plan, report: &mut Report, what: &str, steps: [(u64, u32, u32); 3], batch: usize) -> Result<()> {
    let [first, second, third] = steps.map(|(_, sessions, items)| Direct::new(Layer::Starch, sessions, items));
    let (mut apps, mut rows) = ([first?, second?, third?], Vec::new());
    for case in TOUCHING {
        let all = compare(plan, &mut apps, case, batch)?;
        for ((amount, ..), times) in steps.iter().zip(&all) {
            let growth = (&times.added / &all[0].added).with_unit("×");
            rows.push([word(case), grouped(*amount), times.added.to_string(), times.p99.to_string(), growth]);
        }
    }
    report.table(&format!("More {what}"), &["request", what, "added µs", "p99, µs", "growth"], &rows);
    Ok(())
}

pub fn more_sessions(plan: &Plan, report: &mut Report) -> Result<()> {
    let counts = plan.pick([1, 10, 100], [1, 2, 4]).map(|factor| plan.sessions * factor);
    growth(plan, report, "sessions", counts.map(|count| (count.into(), count, CART_ITEMS)), BATCH)
}

pub fn larger_states(plan: &Plan, report: &mut Report) -> Result<()> {
    let bytes = |items| serde_json::json!(Visitor::new(plan.sessions, items)).to_string().len() as u64;
    let steps = [CART_ITEMS, 86, 894].map(|items| (bytes(items), plan.sessions, items));
    growth(plan, report, "bytes of data", steps, BATCH / 10)
}
