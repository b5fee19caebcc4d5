//! One and two services on one Redis, and what their costs suggest for 100 million sessions.

use anyhow::Result;

use super::ROUNDS;
use crate::databases::Database;
use crate::load::{Burst, Load, cells, head, run_together};
use crate::plan::{CONNECTIONS, Plan};
use crate::report::{Report, table};
use crate::series::{Series, rounded};
use crate::service::{self, store_calls};

const SESSIONS: f64 = 100e6;

/// One session in a hundred is active, with a page every ten seconds.
const PAGES_A_SECOND: f64 = SESSIONS / 100.0 / 10.0;

const SHARE_THAT_WRITES: f64 = 0.1;

/// The medians for one request. Times are in microseconds of CPU.
#[derive(Clone, Copy)]
struct Cost {
    calls: f64,
    redis: f64,
    starch: f64,
}

pub fn measure(plan: &Plan, report: &mut Report) -> Result<()> {
    let redis = Database::redis(plan)?;
    let empty = redis.used_memory()?;
    let first = service::seeded(plan, &redis.store)?;
    let bytes = (redis.used_memory()? - empty) / f64::from(plan.sessions);
    let second = service::start(plan, &redis.store)?;
    let counters = || anyhow::Ok([store_calls(&first)? + store_calls(&second)?, redis.server()?.cpu_time()?]);

    let (mut rows, mut costs) = (Vec::new(), Vec::new());
    for (name, script) in [("`/begin`", service::begin as fn(_, _) -> _), ("`/finish`", service::finish)] {
        // Two wrks in either case, each with half of the sessions and the connections.
        let halves = [script(plan, 0..plan.sessions / 2)?, script(plan, plan.sessions / 2..plan.sessions)?];
        let samples = plan.interleave(ROUNDS, &[[&first, &first], [&first, &second]], |servers| {
            let load =
                |half: usize| Load { server: servers[half], script: &halves[half], connections: CONNECTIONS / 2 };
            let (before, burst, after) = (counters()?, run_together(plan, &[0, 1].map(load), || Ok(()))?, counters()?);
            let [calls, redis] = [0, 1].map(|counter| (after[counter] - before[counter]) / burst.requests);
            let cost = Cost { calls, redis, starch: burst.cpu };
            Ok((burst, cost))
        })?;
        for (processes, samples) in ["1", "2"].into_iter().zip(samples) {
            let (bursts, each): (Vec<Burst>, Vec<_>) = samples.into_iter().unzip();
            let median = |figure: fn(&Cost) -> f64| Series::of(&each, figure).median();
            let cost =
                Cost { calls: median(|it| it.calls), redis: median(|it| it.redis), starch: median(|it| it.starch) };
            rows.push(cells(&[name, processes], &bursts, &[cost.redis, cost.calls].map(rounded)));
            costs.extend((processes == "1").then_some(cost));
        }
    }
    let head = head(&["request", "processes"], &["Redis's CPU µs a request", "store calls a request"]);
    report.table("One and two services on one Redis", &head, &rows);
    report.sizing = sizing(bytes, costs[0], costs[1]);
    Ok(())
}

fn sizing(bytes: f64, begin: Cost, finish: Cost) -> String {
    let row = |what: &str, figure: fn(Cost) -> f64, (unit, scale): (&str, f64), needed: &str| {
        let (begin, finish) = (figure(begin), figure(finish));
        let total = PAGES_A_SECOND * (begin + SHARE_THAT_WRITES * finish) * scale;
        let measured = format!("{}{unit} a `/begin`, {}{unit} a `/finish`", rounded(begin), rounded(finish));
        [what.to_owned(), measured, format!("{} {needed}", rounded(total))]
    };
    let measured = format!("{} bytes a session", rounded(bytes));
    let needed = format!("{} GB", rounded(bytes * SESSIONS / 1e9));
    let rows = [
        ["Redis's memory".to_owned(), measured, needed],
        row("store calls", |cost| cost.calls, ("", 1.0), "a second"),
        row("Redis's CPU", |cost| cost.redis, (" µs", 1e-6), "cores, fully busy"),
        row("the services' CPU", |cost| cost.starch, (" µs", 1e-6), "cores, fully busy"),
    ];
    table(&["resource", "measured", "estimate for 100 million sessions"], &rows)
}
