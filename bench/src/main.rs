//! Measures Starch beside its peers. `bench/run` builds this, and puts what it measures in `product` beside it.

mod apps;
mod chart;
mod databases;
mod direct;
mod load;
mod measures;
mod page;
mod plan;
mod report;
mod series;
mod server;
mod service;
mod ticks;

use std::time::Instant;

use anyhow::{Result, ensure};
use clap::{Parser, Subcommand, ValueEnum};

use apps::{App, Layer};
use direct::{Case, Direct};
use measures::Measure;
use plan::Plan;
use report::Report;
use ticks::Ticks;

/// Measures Starch beside its peers, and prints Markdown tables.
#[derive(Parser)]
#[command(bin_name = "bench/run", args_conflicts_with_subcommands = true, disable_help_subcommand = true)]
struct Cli {
    /// What to measure [default: everything]
    measures: Vec<Measure>,
    /// Run each measure once, briefly, in the dev profile. Responses are checked; times are not judged
    #[arg(long)]
    smoke: bool,
    /// Put the results in docs/performance.md, and redraw its chart
    #[arg(long, conflicts_with_all = ["smoke", "measures"])]
    write_docs: bool,
    #[command(subcommand)]
    command: Option<Command>,
}

#[derive(Subcommand)]
enum Command {
    /// Send one kind of request through axum, many times on one thread, for a profiler
    Repeat {
        case: Case,
        count: usize,
        #[arg(default_value = "starch")]
        layer: Layer,
    },
    /// Serves an app for the benchmark to load.
    #[command(hide = true)]
    Serve { app: App, port: u16, store: String },
    /// Stores sessions, and prints the bytes that each takes.
    #[command(hide = true)]
    Hold { layer: Layer, sessions: u32 },
}

fn main() -> Result<()> {
    let cli = Cli::parse();
    match cli.command {
        None => return measure(&cli),
        Some(Command::Serve { app, port, store }) => return app.serve(port, &store),
        Some(Command::Hold { layer, sessions }) => println!("{}", measures::memory::hold(layer, sessions)?),
        Some(Command::Repeat { case, count, layer }) => {
            let batch = Direct::usual(layer, plan::SESSIONS)?.batch(case, count)?;
            println!("{count} requests: mean {:.3} µs, p99 {:.3} µs", batch.mean, batch.p99);
        }
    }
    Ok(())
}

fn measure(cli: &Cli) -> Result<()> {
    let (plan, start) = (Plan::new(cli.smoke)?, Ticks::now()?);
    let mut report = Report::new(!cli.smoke);
    let measures = if cli.measures.is_empty() { Measure::value_variants() } else { &cli.measures };
    let mut failed = Vec::new();
    for measure in measures {
        let started = Instant::now();
        eprint!("{measure:?}... ");
        match measure.run(&plan, &mut report) {
            Ok(()) => eprintln!("{:.1} s", started.elapsed().as_secs_f64()),
            Err(error) => {
                eprintln!("failed: {error:#}");
                failed.push(measure);
            }
        }
    }
    let setting = page::setting(start)?;
    println!("{setting}\n{}\n{}{}", report.goals(), report.tables, report.sizing);
    ensure!(failed.is_empty(), "these measures failed: {failed:?}");
    if cli.measures.is_empty() {
        eprintln!("wrote {} and its chart", page::write(&setting, &report, cli.write_docs)?.display());
    }
    Ok(())
}
