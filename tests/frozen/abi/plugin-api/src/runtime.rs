//! The library's own tokio runtime, started on first use. Each shared library has its own copy of tokio's statics, so
//! it cannot use the host's.

use std::pin::pin;
use std::sync::OnceLock;
use std::time::Duration;

use tokio::runtime::{Builder, Handle, Runtime};

use crate::{Error, Result, Seconds};

pub(crate) fn handle() -> Result<&'static Handle> {
    static RUNTIME: OnceLock<Runtime> = OnceLock::new();
    if let Some(runtime) = RUNTIME.get() {
        return Ok(runtime.handle());
    }
    let built = Builder::new_multi_thread().worker_threads(1).thread_name("starch-plugin").enable_all().build();
    let mut built = Some(built.map_err(|error| Error::from(error).context("cannot start a runtime"))?);
    let runtime = RUNTIME.get_or_init(|| built.take().expect("taken once"));
    if let Some(spare) = built {
        spare.shutdown_background();
    }
    Ok(runtime.handle())
}

/// Polls `future` inside the runtime, on the caller's thread.
pub(crate) async fn entered<T>(future: impl Future<Output = Result<T>>) -> Result<T> {
    let (handle, mut future) = (handle()?, pin!(future));
    std::future::poll_fn(|context| {
        let _runtime = handle.enter();
        future.as_mut().poll(context)
    })
    .await
}

/// Waits for `duration`, under any executor.
pub async fn sleep(duration: Duration) -> Result<()> {
    let timer = {
        let _runtime = handle()?.enter();
        tokio::time::sleep(duration)
    };
    timer.await;
    Ok(())
}

/// Runs `future`, and drops it with an error once it has taken longer than `limit`. Zero means no limit.
pub async fn within<T>(limit: Seconds, future: impl Future<Output = Result<T>>) -> Result<T> {
    if limit.is_zero() {
        return future.await;
    }
    let limited = {
        let _runtime = handle()?.enter();
        tokio::time::timeout(limit.into(), future)
    };
    limited.await.unwrap_or_else(|_| Err(Error::new(format_args!("timed out after {limit}"))))
}

/// Runs `task` in the background. Libraries are never unloaded, so it should end when its owner is dropped.
pub fn spawn(task: impl Future<Output = ()> + Send + 'static) -> Result<()> {
    handle()?.spawn(task);
    Ok(())
}

/// Runs blocking or slow `work` off the async threads.
pub async fn run_blocking<T: Send + 'static>(work: impl FnOnce() -> Result<T> + Send + 'static) -> Result<T> {
    match handle()?.spawn_blocking(work).await {
        Ok(result) => result,
        Err(error) if error.is_panic() => std::panic::resume_unwind(error.into_panic()),
        Err(error) => Err(error.into()),
    }
}
