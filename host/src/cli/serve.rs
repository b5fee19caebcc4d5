//! `starch serve`: runs the HTTP service until SIGTERM or Ctrl-C.

use std::io::{self, Write};

use tokio::signal::unix::{Signal, SignalKind, signal};

use super::config::ConfigFile;
use crate::error::{Error, Result};
use crate::manager::Manager;
use crate::service::server::Server;

const MAX_WORKERS: usize = 1024;

/// Its number on Linux, macOS and the BSDs.
const SIGXFSZ: i32 = 25;

pub async fn run(config: &ConfigFile, listen: Option<String>) -> Result<()> {
    let manager = config.builder().build_metered().await?;
    let mut runtime = tokio::runtime::Builder::new_multi_thread();
    if let Some(workers) = manager.options().service.workers {
        runtime.worker_threads(workers.get().min(MAX_WORKERS));
    }
    let runtime =
        runtime.enable_all().build().map_err(|error| Error::Config(format!("cannot start the workers: {error}")))?;
    let served = runtime.block_on(serve(manager, listen));
    runtime.shutdown_background();
    served
}

async fn serve(manager: Manager, listen: Option<String>) -> Result<()> {
    let mut signals =
        StopSignals::install().map_err(|error| Error::Config(format!("cannot handle signals: {error}")))?;
    let server = Server::bind(manager, listen).await?;
    let _log_may_be_full = io::stderr().write_all(format!("listening on {}\n", server.address()).as_bytes());
    server.accept_until(signals.next()).await.drain(signals.next()).await
}

/// SIGTERM and Ctrl-C.
struct StopSignals(Signal, Signal);

impl StopSignals {
    fn install() -> io::Result<Self> {
        // The handler stays for good. Without one, a write past a limit on file size ends the process instead of failing.
        drop(signal(SignalKind::from_raw(SIGXFSZ))?);
        Ok(Self(signal(SignalKind::terminate())?, signal(SignalKind::interrupt())?))
    }

    async fn next(&mut self) {
        tokio::select! {
            _ = self.0.recv() => {}
            _ = self.1.recv() => {}
        }
    }
}
