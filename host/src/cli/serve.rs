//! `starch serve`: runs the HTTP service until SIGTERM or Ctrl-C, and reloads it at each SIGHUP.

use std::io;
use std::time::{Duration, Instant};

use tokio::runtime::{Builder, Runtime};
use tokio::signal::unix::{Signal, SignalKind, signal};
use tracing::Level;

use super::config::ConfigFile;
use super::log::LogFormat;
use crate::config::convert;
use crate::error::{Error, Result, one_line};
use crate::factory::reload::Reloadable;
use crate::service::server::{Flags, Server};

const MAX_WORKERS: usize = 1024;

/// As much as the main thread usually has, on which the first build runs.
const RELOAD_STACK_BYTES: usize = 8 << 20;

/// Its number on Linux, macOS and the BSDs.
const SIGXFSZ: i32 = 25;

/// The pause between two tries to reach a store doubles from the first to the second.
const PAUSES: [Duration; 2] = [Duration::from_millis(100), Duration::from_secs(1)];

#[derive(clap::Args)]
pub struct Args {
    /// HOST:PORT, :PORT or unix:PATH [default: the config's, or 127.0.0.1:5000]
    #[arg(long, value_name = "ADDR")]
    listen: Option<String>,
    /// Keep trying a store that fails at start-up for this long
    #[arg(long, value_name = "SECONDS", value_parser = duration)]
    wait: Option<Duration>,
    /// Log each request's route, status and duration
    #[arg(long)]
    access_log: bool,
}

fn duration(typed: &str) -> Result<Duration, &'static str> {
    convert::seconds(&typed.into())
        .map(Duration::from_secs_f64)
        .ok_or("give seconds such as 30, or a duration such as 2m")
}

pub fn run(config: &ConfigFile, args: Args, log: LogFormat) -> Result<()> {
    // The number of workers is in the config, so the wait and the reloads have a runtime of their own.
    let control = runtime(&mut Builder::new_current_thread())?;
    // A SIGHUP during start-up is acted on afterwards.
    let hangups = control.block_on(async { watch(SignalKind::hangup()) })?;
    let (starch, stop) = match args.wait {
        None => (pollster::block_on(config.builder().metered().reloadable())?, None),
        Some(limit) => {
            let mut stop = control.block_on(async { StopSignals::install() })?;
            let started = control.block_on(async {
                tokio::select! {
                    started = start_within(limit, config) => Some(started),
                    () = stop.next() => None,
                }
            });
            let Some(started) = started else { return Ok(()) };
            (started?, Some(stop))
        }
    };

    let mut workers = Builder::new_multi_thread();
    if let Some(count) = starch.manager().options().service.workers {
        workers.worker_threads(count.get().min(MAX_WORKERS));
    }
    let workers = runtime(&mut workers)?;
    let (server, mut stop) = workers.block_on(async {
        let stop = stop.map_or_else(StopSignals::install, Ok)?;
        let server = Server::bind(starch.clone(), Flags { listen: args.listen, access_log: args.access_log }).await?;
        Ok::<_, Error>((server, stop))
    })?;
    // On a thread of its own, a library that is slow to start holds up neither requests nor a shutdown.
    let reloads = std::thread::Builder::new().name("starch-reload".into()).stack_size(RELOAD_STACK_BYTES);
    reloads.spawn(move || control.block_on(reload_at_each(hangups, starch))).map_err(cannot_start)?;
    log.say(Level::INFO, format_args!("listening on {}", server.address()));
    let served = workers.block_on(async { server.accept_until(stop.next()).await.drain(stop.next()).await });
    workers.shutdown_background();
    served
}

fn runtime(builder: &mut Builder) -> Result<Runtime> {
    builder.enable_all().build().map_err(cannot_start)
}

fn cannot_start(error: io::Error) -> Error {
    Error::Config(format!("cannot start the workers: {error}"))
}

/// Tries until every store answers. What waiting cannot mend, such as a wrong config, fails at once.
async fn start_within(limit: Duration, config: &ConfigFile) -> Result<Reloadable> {
    let (started, mut pause, mut last_cause) = (Instant::now(), PAUSES[0], String::new());
    loop {
        let attempt = async {
            let starch = config.builder().metered().reloadable().await?;
            starch.manager().reach_stores().await.map(|()| starch)
        };
        let cause = match attempt.await {
            Err(Error::Store(cause)) => cause,
            outcome => return outcome,
        };
        let left = limit.saturating_sub(started.elapsed());
        if left.is_zero() {
            return Err(Error::Store(format!("{cause}\n  gave up after --wait, {} s", limit.as_secs_f64())));
        }
        if cause != last_cause {
            tracing::warn!("waiting for the store: {}", one_line(&cause.replace("\n  ", ": ")));
        }
        tokio::time::sleep(pause.min(left)).await;
        (pause, last_cause) = (PAUSES[1].min(pause * 2), cause);
    }
}

async fn reload_at_each(mut hangups: Signal, starch: Reloadable) {
    while hangups.recv().await.is_some() {
        let _logged_and_counted = starch.reload().await;
    }
}

fn watch(kind: SignalKind) -> Result<Signal> {
    signal(kind).map_err(|error: io::Error| Error::Config(format!("cannot handle signals: {error}")))
}

/// SIGTERM and Ctrl-C.
struct StopSignals(Signal, Signal);

impl StopSignals {
    fn install() -> Result<Self> {
        // The handler stays for good. Without one, a write past a limit on file size ends the process instead of failing.
        drop(watch(SignalKind::from_raw(SIGXFSZ))?);
        Ok(Self(watch(SignalKind::terminate())?, watch(SignalKind::interrupt())?))
    }

    async fn next(&mut self) {
        tokio::select! {
            _ = self.0.recv() => {}
            _ = self.1.recv() => {}
        }
    }
}
