//! `starch serve`: runs the HTTP service.

use super::ConfigFile;
use crate::{Error, Result};

const MAX_WORKERS: usize = 1024;

pub async fn run(config: &ConfigFile, listen: Option<String>) -> Result<()> {
    let mut builder = config.builder();
    builder.additions.metered = true;
    let manager = builder.build().await?;
    let mut runtime = tokio::runtime::Builder::new_multi_thread();
    if let Some(workers) = manager.options().service.workers {
        runtime.worker_threads(workers.get().min(MAX_WORKERS));
    }
    let runtime =
        runtime.enable_all().build().map_err(|error| Error::Config(format!("cannot start the workers: {error}")))?;
    let served = runtime.block_on(crate::service::serve(manager, listen));
    runtime.shutdown_background();
    served
}
