//! The HTTP service on the memory store, beside an axum handler that does nothing.

use anyhow::Result;

use super::{JUDGED_ROUNDS, ROUNDS};
use crate::apps::{App, MEMORY};
use crate::chart::{Pair, Panel};
use crate::load::{Load, Script, cells, head, rate};
use crate::plan::{CONNECTIONS, Plan};
use crate::report::{Finding, Goal, Report};
use crate::server::Server;
use crate::service;

const NOTHING: &str = "empty handler";

struct Setup {
    nothing: Server,
    starch: Server,
    /// The requests of `begin`, for the handler that does nothing.
    unanswered: Script,
    begin: Script,
    finish: Script,
}

impl Setup {
    fn new(plan: &Plan) -> Result<Self> {
        Ok(Self {
            nothing: App::Nothing.start(plan, "none")?,
            starch: service::seeded(plan, MEMORY)?,
            unanswered: service::begin(plan, 0..plan.sessions)?.expecting_body("^$"),
            begin: service::begin(plan, 0..plan.sessions)?,
            finish: service::finish(plan, 0..plan.sessions)?,
        })
    }

    fn loads(&self, connections: usize) -> [Load<'_>; 3] {
        [(&self.nothing, &self.unanswered), (&self.starch, &self.begin), (&self.starch, &self.finish)]
            .map(|(server, script)| Load { server, script, connections })
    }
}

pub fn beside_nothing(plan: &Plan, report: &mut Report) -> Result<()> {
    let (setup, whole) = (Setup::new(plan)?, service::finish_whole(plan, 0..plan.sessions)?);
    let [nothing, begin, finish] = setup.loads(CONNECTIONS);
    let loads = [nothing, begin, finish, Load { script: &whole, ..finish }];
    let [nothing, begin, finish, whole] = plan.interleave(JUDGED_ROUNDS, &loads, |load| load.run(plan))?;

    let other = (NOTHING, rate(&nothing).median());
    let (mut rows, mut pairs) = (vec![cells(&[NOTHING], &nothing, &[])], Vec::new());
    for (name, label, bursts, goal) in [
        ("`POST /begin`", "/begin", begin, Goal::AtLeast(80.0, 95.0)),
        ("`POST /finish` with `set`", "/finish, set", finish, Goal::AtLeast(70.0, 90.0)),
        ("`POST /finish` with all the `data`", "/finish, data", whole, Goal::AtLeast(70.0, 90.0)),
    ] {
        let starch = rate(&bursts).median();
        let share = (&rate(&bursts) / &rate(&nothing)).map(|ratio| ratio * 100.0);
        report.find(Finding { measure: name, starch: (starch, "/s"), beside: Some(other), figure: (share, "%"), goal });
        rows.push(cells(&[name], &bursts, &[]));
        pairs.push(Pair { label: label.into(), starch, other });
    }
    report.table("The service on the memory store", &head(&["request"], &[]), &rows);
    report.panels.push(Panel { title: "The service on the memory store", unit: "requests/s; more is better", pairs });
    Ok(())
}

pub fn more_connections(plan: &Plan, report: &mut Report) -> Result<()> {
    let setup = Setup::new(plan)?;
    let (few, many) = (setup.loads(CONNECTIONS), setup.loads(10 * CONNECTIONS));
    let loads = [few[0], many[0], few[1], many[1], few[2], many[2]];
    let samples = plan.interleave(ROUNDS, &loads, |load| load.run(plan))?;

    let mut rows = Vec::new();
    for (name, pair) in [NOTHING, "`/begin`", "`/finish`"].into_iter().zip(samples.chunks(2)) {
        for (connections, bursts) in [CONNECTIONS, 10 * CONNECTIONS].into_iter().zip(pair) {
            let change = (&rate(bursts) / &rate(&pair[0])).with_unit("×");
            rows.push(cells(&[name, &connections.to_string()], bursts, &[change]));
        }
    }
    report.table("More connections", &head(&["request", "connections"], &["throughput"]), &rows);
    Ok(())
}
