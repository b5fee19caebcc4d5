//! Apps that read and write sessions through a database, under Starch and under a peer.

use anyhow::{Result, ensure};
use starch_bench_workload::CART_ITEMS;

use super::JUDGED_ROUNDS;
use crate::apps::App;
use crate::chart::{Pair, Panel};
use crate::databases::Database;
use crate::direct::cookie_of;
use crate::load::{Load, Script, cells, head, rate};
use crate::plan::{CONNECTIONS, Plan};
use crate::report::{Finding, Goal, Report};
use crate::server::{Server, seed};

/// A framework, Starch's app in it, and its peer.
struct Match {
    framework: &'static str,
    starch: App,
    peer: (&'static str, App),
}

const AXUM: Match = Match { framework: "axum", starch: App::StarchAxum, peer: ("tower-sessions", App::TowerSessions) };
const ACTIX: Match = Match { framework: "actix", starch: App::StarchActix, peer: ("actix-session", App::ActixSession) };

/// An app with the plan's sessions in its store.
struct Site {
    server: Server,
    read: Script,
    write: Script,
}

impl Site {
    fn start(plan: &Plan, app: App, store: &str) -> Result<Self> {
        let server = app.start(plan, store)?;
        let log_in =
            |user| cookie_of(server.get(&format!("/login/{user}/{CART_ITEMS}"), None)?.headers().get("set-cookie"));
        let cookies = seed(plan.sessions, log_in)?;
        // wrk cannot tell which request a response is for, so it cannot check this much.
        for (path, expected) in [("/read", "7 Visitor 7"), ("/write", "1"), ("/write", "2")] {
            let body = server.get(path, Some(&cookies[7]))?.into_body();
            ensure!(body == expected, "{path} answered {body:?} instead of {expected:?}");
        }
        let read = Script::get(plan, "/read", &cookies, "^(%d+) Visitor %1$")?;
        let write = Script::get(plan, "/write", &cookies, "^[1-9]%d*$")?.expecting_header("set-cookie");
        Ok(Self { server, read, write })
    }

    fn loads(&self) -> [Load<'_>; 2] {
        [&self.read, &self.write].map(|script| Load { server: &self.server, script, connections: CONNECTIONS })
    }
}

fn compare(
    plan: &Plan,
    report: &mut Report,
    (title, database): (&'static str, Database),
    matches: &[Match],
    aim: f64,
) -> Result<()> {
    let (mut rows, mut pairs) = (Vec::new(), Vec::new());
    for Match { framework, starch, peer: (peer_name, peer) } in matches {
        let (starch, peer) = (Site::start(plan, *starch, &database.store)?, Site::start(plan, *peer, &database.url)?);
        for (case, loads) in ["read", "write"].into_iter().zip(starch.loads().into_iter().zip(peer.loads())) {
            let [starch, peer] = plan.interleave(JUDGED_ROUNDS, &loads.into(), |load: &Load<'_>| load.run(plan))?;
            let (label, other) = (format!("{framework}, {case}"), (*peer_name, rate(&peer).median()));
            report.find(Finding {
                measure: &format!("{title}: {label}"),
                starch: (rate(&starch).median(), "/s"),
                beside: Some(other),
                figure: (&rate(&starch) / &rate(&peer), "×"),
                goal: Goal::AtLeast(1.0, aim),
            });
            rows.extend([cells(&[&label, "Starch"], &starch, &[]), cells(&[&label, peer_name], &peer, &[])]);
            pairs.push(Pair { label, starch: rate(&starch).median(), other });
        }
    }
    report.table(title, &head(&["request", "layer"], &[]), &rows);
    report.panels.push(Panel { title, unit: "requests/s; more is better", pairs });
    Ok(())
}

pub fn redis(plan: &Plan, report: &mut Report) -> Result<()> {
    compare(plan, report, ("Redis", Database::redis(plan)?), &[AXUM, ACTIX], 1.5)
}

pub fn sqlite(plan: &Plan, report: &mut Report) -> Result<()> {
    compare(plan, report, ("SQLite", Database::sqlite(plan)), &[AXUM], 2.0)
}

pub fn postgres(plan: &Plan, report: &mut Report) -> Result<()> {
    compare(plan, report, ("PostgreSQL", Database::postgres(plan)?), &[AXUM], 2.0)
}
