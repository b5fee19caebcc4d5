//! The last flush of a root store that a reload has replaced.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};

use futures_util::lock::Mutex;
use starch_plugin_api::{Capabilities, Result, StoreCall, StoreHandle, spawn};

pub struct Retired {
    store: Arc<StoreHandle>,
    is_unused: AtomicBool,
    /// Whether it was flushed after its last use. A flush holds the lock, so that a program can wait for one to end.
    is_done: Mutex<bool>,
}

/// Flushes the store when it is dropped with its pipeline, after the last request on that.
pub struct Retirement(pub Arc<Retired>);

fn buffers(store: &StoreHandle) -> bool {
    store.capabilities().has(Capabilities::FLUSH) || store.capabilities().has(Capabilities::FLUSH_EACH_REQUEST)
}

/// Has `store` write out what it buffers. A failure is raised even if a plugin swallowed it.
pub async fn flush(store: &StoreHandle) -> Result<()> {
    if buffers(store) {
        store.run(StoreCall::flush()).await?.available()?;
    }
    Ok(())
}

impl Retired {
    pub async fn flush(&self) -> Result<()> {
        let mut is_done = self.is_done.lock().await;
        let is_last = self.is_unused.load(SeqCst);
        if !*is_done {
            flush(&self.store).await?;
            *is_done = is_last;
        }
        Ok(())
    }
}

impl Retirement {
    pub fn of(store: Arc<StoreHandle>) -> Self {
        Self(Arc::new(Retired { store, is_unused: false.into(), is_done: Mutex::new(false) }))
    }
}

impl Drop for Retirement {
    fn drop(&mut self) {
        let report = |error| tracing::error!("cannot flush the store that a reload replaced: {error}");
        self.0.is_unused.store(true, SeqCst);
        if buffers(&self.0.store) {
            let retired = self.0.clone();
            spawn(async move { retired.flush().await.unwrap_or_else(report) }).unwrap_or_else(report);
        }
    }
}
