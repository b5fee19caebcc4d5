//! What the clones of a session share, and what becomes of writes once its response has left.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use futures_util::future::BoxFuture;
use futures_util::lock::Mutex;

use crate::cycle::Visit;
use crate::detach::spawn;
use crate::error::Result;
use crate::pipeline::losses::LostWrite;

pub struct Shared {
    pub visit: Mutex<Visit>,
    /// Whether the response's headers are settled.
    pub has_responded: AtomicBool,
    /// Whether changes were unsaved when the response left, for a reason that is known or harmless.
    had_changes: AtomicBool,
    /// Whether the request's own save lost changes.
    pub has_lost_write: AtomicBool,
}

impl Shared {
    #[inline]
    pub fn new(visit: Visit) -> Self {
        let unset = AtomicBool::default;
        Self { visit: Mutex::new(visit), has_responded: unset(), had_changes: unset(), has_lost_write: unset() }
    }

    /// Notes that the response's headers are settled.
    #[inline]
    pub fn settle(&self, visit: &Visit) {
        self.has_responded.store(true, Relaxed);
        self.had_changes.store(visit.has_changes(), Relaxed);
        self.has_lost_write.store(visit.has_lost_write(), Relaxed);
    }

    /// Runs a write that the handler asked for.
    pub async fn write<T>(&self, write: impl for<'a> FnOnce(&'a mut Visit) -> BoxFuture<'a, Result<T>>) -> Result<T> {
        let mut visit = self.visit.lock().await;
        if !self.has_responded.load(Relaxed) {
            return write(&mut visit).await;
        }
        let known_id = visit.carried_id().cloned();
        let output = write(&mut visit).await?;
        if visit.has_issued_id() && visit.carried_id() != known_id.as_ref() {
            visit.report(LostWrite::AfterResponse);
        }
        self.had_changes.store(visit.has_changes(), Relaxed);
        // The flush at the request's end is already past.
        visit.flush().await.map(|()| output)
    }
}

impl Drop for Shared {
    fn drop(&mut self) {
        let visit = self.visit.get_mut();
        if !*self.has_responded.get_mut() {
            visit.last_flush().into_iter().for_each(spawn_write);
        } else if visit.has_changes() && !*self.had_changes.get_mut() {
            visit.report(LostWrite::AfterResponse);
        }
    }
}

/// Nobody waits for this write, so its failure goes to the log.
pub fn spawn_write<T: 'static>(write: BoxFuture<'static, Result<T>>) {
    spawn(async {
        write.await.map_err(|error| tracing::error!("a write failed after its request had ended: {error}"))
    });
}
