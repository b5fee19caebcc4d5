//! Fifty writers on one session, beside fifty on sessions of their own.

use anyhow::Result;

use super::ROUNDS;
use crate::apps::MEMORY;
use crate::databases::Database;
use crate::load::{Load, cells, head};
use crate::plan::Plan;
use crate::report::Report;
use crate::series::Series;
use crate::service::{self, store_calls};

const WRITERS: usize = 50;

pub fn measure(plan: &Plan, report: &mut Report) -> Result<()> {
    let redis = Database::redis(plan)?;
    let scripts = [service::finish(plan, 0..plan.sessions)?, service::finish(plan, 0..1)?];
    let mut rows = Vec::new();
    for (name, store) in [("memory", MEMORY), ("Redis", &redis.store)] {
        let server = service::seeded(plan, store)?;
        let samples = plan.interleave(ROUNDS, &scripts, |script| {
            let before = store_calls(&server)?;
            let burst = Load { server: &server, script, connections: WRITERS }.run(plan)?;
            let calls = (store_calls(&server)? - before) / burst.requests;
            Ok((burst, calls))
        })?;
        for (sessions, samples) in ["many", "one"].into_iter().zip(samples) {
            let (bursts, calls): (Vec<_>, Vec<_>) = samples.into_iter().unzip();
            let more = [Series::of(&bursts, |burst| burst.slowest), Series::of(&calls, |calls| *calls)];
            rows.push(cells(&[name, sessions], &bursts, &more.map(|series| series.to_string())));
        }
    }
    let head = head(&["store", "sessions"], &["slowest, ms", "store calls a request"]);
    report.table("`/finish` from 50 writers", &head, &rows);
    Ok(())
}
