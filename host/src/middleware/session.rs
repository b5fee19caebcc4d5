//! The visitor's state, as a handler sees it.

use std::fmt;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use futures_util::future::BoxFuture;
use futures_util::lock::Mutex;
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::cycle::Visit;
use crate::detach::{Detach, spawn};
use crate::state::{decode_result, encode_args};
use crate::{Draft, Error, Expires, Result, Saved, StateId};

/// The session of the request in hand. Take it as a handler's argument; under plain tower it is in the request's
/// extensions. Clones share one state.
///
/// The store is read when the session is first used. Changes are saved before the response leaves, unless its status is
/// a 5xx. [`save`](Self::save), [`update`](Self::update), [`call`](Self::call) and [`delete`](Self::delete) write at
/// once, and run to their end even if the handler is dropped.
#[derive(Clone)]
pub struct Session(pub(super) Arc<Shared>);

pub(super) struct Shared {
    pub visit: Mutex<Visit>,
    /// Whether the response's headers are settled.
    pub has_responded: AtomicBool,
}

impl Drop for Shared {
    fn drop(&mut self) {
        if !*self.has_responded.get_mut() {
            self.visit.get_mut().last_flush().into_iter().for_each(spawn_write);
        }
    }
}

/// Nobody waits for this write, so its failure goes to the log.
pub(super) fn spawn_write<T: 'static>(write: BoxFuture<'static, Result<T>>) {
    spawn(async {
        write.await.map_err(|error| tracing::error!("a write failed after its request had ended: {error}"))
    });
}

impl Session {
    #[inline]
    pub(crate) fn new(visit: Visit) -> Self {
        Self(Arc::new(Shared { visit: Mutex::new(visit), has_responded: AtomicBool::new(false) }))
    }

    /// Lends the keys to `work`. Only the first use of a request waits for the store, and that future is boxed, so that
    /// it does not make the handler's own large.
    #[inline]
    async fn with_draft<T>(&self, work: impl FnOnce(Draft<'_>) -> Result<T>) -> Result<T> {
        let mut visit = match self.0.visit.try_lock() {
            Some(visit) => visit,
            None => self.0.visit.lock().await,
        };
        match visit.loaded_draft() {
            Some(draft) => work(draft),
            None => work(Box::pin(visit.live_draft()).await?),
        }
    }

    /// The value of `key`. A value that is no `T` is an error that names the key.
    pub async fn get<T: DeserializeOwned>(&self, key: &str) -> Result<Option<T>> {
        self.with_draft(|draft| draft.get(key)).await
    }

    /// All of the app's keys as one `T`, such as a struct, a map or `serde_json::Value`.
    pub async fn data<T: DeserializeOwned>(&self) -> Result<T> {
        self.0.visit.lock().await.live_state().await?.data().await
    }

    /// Sets `key`.
    pub async fn insert(&self, key: &str, value: impl Serialize) -> Result<()> {
        self.with_draft(|mut draft| draft.insert(key, value)).await
    }

    /// Removes `key`, and returns its value. A value that is no `T` is an error, and stays; any value is a
    /// `serde::de::IgnoredAny`.
    pub async fn remove<T: DeserializeOwned>(&self, key: &str) -> Result<Option<T>> {
        self.with_draft(|mut draft| {
            let value = draft.get(key)?;
            draft.remove(key);
            Ok(value)
        })
        .await
    }

    /// Removes the app's keys and every plugin's, and keeps the id. To log out, use [`delete`](Self::delete).
    pub async fn clear(&self) -> Result<()> {
        self.0.visit.lock().await.live_state().await?.clear().await
    }

    /// Gives the session a duration of its own, in seconds. 0 means no expiry, and a cookie that ends with the browser.
    pub async fn set_expires(&self, expires: impl Into<Expires>) -> Result<()> {
        self.0.visit.lock().await.live_state().await?.set_expires(expires).await
    }

    /// Gives the session a new id and keeps its data. Do this at login. The old id works until the save succeeds.
    ///
    /// Once the response has left this is an error, since the visitor could not be told.
    pub async fn reset_id(&self) -> Result<()> {
        let mut visit = self.0.visit.lock().await;
        if self.0.has_responded.load(Relaxed) {
            return Err(Error::Invalid("the id cannot change after the response has left".into()));
        }
        visit.live_state().await?.reset_id().await
    }

    /// The id. That of a new session opens nothing until something is saved under it.
    pub async fn id(&self) -> Result<StateId> {
        Ok(self.0.visit.lock().await.live_state().await?.id().clone())
    }

    /// Whether a plugin swallowed a failed read. The session then looks empty, and is never written.
    pub async fn is_degraded(&self) -> Result<bool> {
        Ok(self.0.visit.lock().await.live_state().await?.is_degraded())
    }

    /// Drops the changes and reads the store again. A handler that outlives its response sees newer data this way.
    pub async fn reload(&self) -> Result<()> {
        let mut visit = self.0.visit.lock().await;
        match visit.used_state() {
            Some(state) if !state.is_deleted() => state.reload().await,
            _ => visit.live_state().await.map(drop),
        }
    }

    /// Saves now. Only a handler that outlives its response, or that answers with a 5xx, needs to.
    pub async fn save(&self) -> Result<Saved> {
        let session = self.clone();
        Detach::new(async move { session.0.visit.lock().await.save().await }, spawn_write).await
    }

    /// Removes the session from the store now, which logs the visitor out. What the request stores afterwards goes into
    /// a new session under a new id.
    pub async fn delete(&self) -> Result<()> {
        let session = self.clone();
        let delete = async move {
            let mut visit = session.0.visit.lock().await;
            visit.state().await?.delete().await?;
            session.flush_if_late(&visit).await
        };
        Detach::new(delete, spawn_write).await
    }

    /// Applies `change` and saves, atomically: if another request came first, it runs again on the newer data.
    /// For counters and one-time values. It may outlive the handler, so write it as a `move` closure.
    pub async fn update<T: Send + 'static>(
        &self,
        change: impl FnMut(&mut Draft<'_>) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let session = self.clone();
        let update = async move {
            let mut visit = session.0.visit.lock().await;
            let output = visit.live_state().await?.update(change).await?;
            session.flush_if_late(&visit).await.map(|()| output)
        };
        Detach::new(update, spawn_write).await
    }

    /// Calls a method that a plugin adds, atomically like [`update`](Self::update). Pass `()` for no arguments.
    pub async fn call<T: DeserializeOwned>(&self, method: &str, args: impl Serialize) -> Result<T> {
        let (session, name, args) = (self.clone(), method.to_owned(), encode_args(args)?);
        let call = async move {
            let mut visit = session.0.visit.lock().await;
            let answer = visit.live_state().await?.call_json(&name, &args).await?;
            session.flush_if_late(&visit).await.map(|()| answer)
        };
        decode_result(method, &Detach::new(call, spawn_write).await?)
    }

    /// The flush at the request's end is already past.
    async fn flush_if_late(&self, visit: &Visit) -> Result<()> {
        if self.0.has_responded.load(Relaxed) { visit.flush().await } else { Ok(()) }
    }
}

impl fmt::Debug for Session {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Session").finish_non_exhaustive()
    }
}
