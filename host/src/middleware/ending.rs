//! What middleware does to a session before its handler runs, and once the handler has answered.

use std::sync::atomic::Ordering::Relaxed;

use super::rejection::Rejection;
use super::session::Session;
use super::shared::spawn_write;
use crate::cycle::caching::invites_shared_cache;
use crate::cycle::{ResponseParts, Visit};
use crate::detach::Detach;
use crate::error::Result;
use crate::manager::Manager;
use crate::pipeline::losses::LostWrite;

/// The largest response body that is held for a plugin to rewrite.
pub const MAX_REWRITTEN_BYTES: u64 = 8 << 20;

impl Session {
    /// Loads the state ahead of the handler, if a plugin wants that.
    pub(crate) async fn open_if_eager(&self, manager: &Manager) -> Result<()> {
        if manager.opens_eagerly() {
            Box::pin(async { self.0.visit.lock().await.state().await.map(drop) }).await?;
        }
        Ok(())
    }

    /// Ends a request that has nothing to wait for, as most have not. Otherwise it is `None`: call [`end`](Self::end).
    pub(crate) fn try_end(&self, response: &mut impl ResponseParts) -> Option<Result<bool, Rejection>> {
        let mut visit = self.0.visit.try_lock().filter(|visit| !visit.may_save())?;
        Some(self.conclude(&mut visit, response))
    }

    /// Saves, adds to the response, and says whether a plugin wants its body. After a rejection, answer with that
    /// instead, and pass the answer to [`end_rejected`](Self::end_rejected).
    pub(crate) async fn end(&self, response: &mut impl ResponseParts) -> Result<bool, Rejection> {
        let session = self.clone();
        let has_failed = response.status().is_some_and(|status| status >= 500);
        // A request with changes is no mere renewal, and need not pay for a look at the headers.
        let has_changes = self.0.visit.try_lock().is_some_and(|visit| visit.has_changes());
        let holds_renewal = !has_changes && invites_shared_cache(response);
        let save = async move {
            let mut visit = session.0.visit.lock().await;
            // A handler that failed, or whose panic was caught, may have made half of its changes.
            if has_failed {
                Box::pin(visit.abandon()).await
            } else {
                visit.save_unless_renewal(|| holds_renewal).await.map(drop)
            }
        };
        Detach::new(save, spawn_write).await.map_err(Rejection::of_middleware)?;
        self.conclude(&mut *self.0.visit.lock().await, response)
    }

    /// What the response's extensions are to say of the save in [`end`](Self::end).
    pub(crate) fn lost_write(&self) -> Option<LostWrite> {
        self.0.has_lost_write.load(Relaxed).then_some(LostWrite::Gone)
    }

    /// Tells the visitor of a logout or a change of id that took place before the failure.
    pub(crate) async fn end_rejected(&self, response: &mut impl ResponseParts) {
        let mut visit = self.0.visit.lock().await;
        // The rejection is already logged, and these would most likely fail of the same cause.
        let _ = visit.abandon().await;
        self.0.settle(&visit);
        let _ = visit.conclude(response);
    }

    fn conclude(&self, visit: &mut Visit, response: &mut impl ResponseParts) -> Result<bool, Rejection> {
        self.0.settle(visit);
        visit.conclude(response).map(|()| visit.wants_body()).map_err(Rejection::of_middleware)
    }

    /// The body as the plugins rewrite it, with `Content-Length` corrected, or `None` if it stays.
    pub(crate) async fn rewrite_body(
        &self,
        response: &mut impl ResponseParts,
        body: &[u8],
    ) -> Result<Option<Vec<u8>>, Rejection> {
        let rewritten = self.0.visit.lock().await.rewrite_body(response, body).map_err(Rejection::of_middleware)?;
        if let Some(body) = rewritten.as_ref().filter(|_| response.header("content-length", 0).is_some()) {
            response.set_header("Content-Length", itoa::Buffer::new().format(body.len()));
        }
        Ok(rewritten)
    }
}
