//! The measures, by name.

mod contention;
mod expiry;
mod http;
pub mod memory;
mod middleware;
mod processes;
mod startup;
mod stores;

use anyhow::Result;
use clap::ValueEnum;

use crate::plan::Plan;
use crate::report::Report;

/// The rounds of a measure under `wrk`.
const ROUNDS: usize = 9;

/// The rounds of one that has a goal. A single round can be a third off, and some margins are a few percent.
const JUDGED_ROUNDS: usize = 31;

#[derive(Clone, Copy, Debug, ValueEnum)]
pub enum Measure {
    /// The time that the axum middleware adds, beside tower-sessions
    Middleware,
    /// Bytes for each session in the memory store
    Memory,
    /// /begin and /finish, beside a handler that does nothing
    Service,
    /// Reads and writes through Redis, in axum and in actix
    Redis,
    /// Reads and writes through SQLite
    Sqlite,
    /// Reads and writes through PostgreSQL
    Postgres,
    /// Plugins loaded from libraries, against linked in
    Linking,
    /// Five pass-through plugins, against none
    Plugins,
    /// From the start of the service to its first answer
    Startup,
    /// 10 and 100 times the sessions
    Sessions,
    /// 10 and 100 times the size of a state
    Size,
    /// 10 times the connections
    Connections,
    /// Latency while expired states are freed
    Expiry,
    /// 50 writers on one session
    Contention,
    /// One and two services on one Redis, and the sizing estimate
    Processes,
}

impl Measure {
    pub fn run(self, plan: &Plan, report: &mut Report) -> Result<()> {
        let measure = match self {
            Self::Middleware => middleware::beside_tower_sessions,
            Self::Memory => memory::measure,
            Self::Service => http::beside_nothing,
            Self::Redis => stores::redis,
            Self::Sqlite => stores::sqlite,
            Self::Postgres => stores::postgres,
            Self::Linking => middleware::linking,
            Self::Plugins => middleware::plugins,
            Self::Startup => startup::measure,
            Self::Sessions => middleware::more_sessions,
            Self::Size => middleware::larger_states,
            Self::Connections => http::more_connections,
            Self::Expiry => expiry::measure,
            Self::Contention => contention::measure,
            Self::Processes => processes::measure,
        };
        measure(plan, report)
    }
}
