//! The visitor's state, as a handler sees it.

use std::fmt;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use futures_util::future::BoxFuture;
use futures_util::lock::Mutex;
use serde::Serialize;
use serde::de::DeserializeOwned;
use starch_plugin_api::Expires;

use crate::cycle::Visit;
use crate::detach::{Detach, spawn};
use crate::error::{Error, Result};
use crate::manager::Manager;
use crate::manager::id::StateId;
use crate::state::State;
use crate::state::draft::Draft;
use crate::state::method::{decode_result, encode_args};
use crate::state::status::Saved;

/// The session of the request in hand. Take it as a handler's argument; under plain tower it is in the request's
/// extensions. Clones share one state.
///
/// The store is read when the session is first used. Changes are saved before the response leaves, unless its status is
/// a 5xx. [`save`](Self::save), [`update`](Self::update), [`call`](Self::call) and [`delete`](Self::delete) write at
/// once, and run to their end even if the handler is dropped.
///
/// ```
/// # pollster::block_on(async {
/// # let manager = starch::Manager::from_file("examples/starch.toml").await?;
/// # let session = starch::Session::for_example(&manager);
/// async fn log_in(session: starch::Session) -> starch::Result<()> {
///     // Check the password first.
///     session.reset_id().await?;
///     session.insert("user_id", 42).await
/// }
/// # log_in(session.clone()).await?;
/// # assert_eq!(session.get("user_id").await?, Some(42));
/// # Ok::<_, starch::Error>(()) }).unwrap();
/// ```
///
/// Any method that is the first to use the session can fail as [`State::load`] does. A handler can return the [`Error`],
/// and the visitor then gets a status that fits it.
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
    pub(crate) fn new(visit: Visit) -> Self {
        Self(Arc::new(Shared { visit: Mutex::new(visit), has_responded: AtomicBool::new(false) }))
    }

    /// A new visitor's session, outside any request, for the examples on this page.
    #[doc(hidden)]
    pub fn for_example(manager: &Manager) -> Self {
        Self::new(Visit::new(manager))
    }

    /// Lends the keys to `work`. Only the first use of a request waits for the store, and that future is boxed, so that
    /// it does not make the handler's own large.
    async fn with_draft<T>(&self, work: impl FnOnce(Draft<'_>) -> Result<T>) -> Result<T> {
        let mut visit = match self.0.visit.try_lock() {
            Some(visit) => visit,
            None => self.0.visit.lock().await,
        };
        match visit.used_state().filter(|state| !state.is_deleted()).and_then(State::loaded_draft) {
            Some(draft) => work(draft),
            None => work(Box::pin(async { visit.live_state().await?.draft().await }).await?),
        }
    }

    /// The value of `key`.
    ///
    /// ```
    /// # pollster::block_on(async {
    /// # let manager = starch::Manager::from_file("examples/starch.toml").await?;
    /// # let session = starch::Session::for_example(&manager);
    /// assert_eq!(session.get::<String>("theme").await?, None);
    /// session.insert("theme", "dark").await?;
    /// assert_eq!(session.get("theme").await?, Some("dark".to_owned()));
    /// # Ok::<_, starch::Error>(()) }).unwrap();
    /// ```
    ///
    /// # Errors
    ///
    /// Those of [`State::get`].
    pub async fn get<T: DeserializeOwned>(&self, key: &str) -> Result<Option<T>> {
        self.with_draft(|draft| draft.get(key)).await
    }

    /// All of the app's keys as one `T`, such as a struct, a map or `serde_json::Value`.
    ///
    /// ```
    /// # pollster::block_on(async {
    /// # let manager = starch::Manager::from_file("examples/starch.toml").await?;
    /// # let session = starch::Session::for_example(&manager);
    /// session.insert("theme", "dark").await?;
    /// assert_eq!(session.data::<serde_json::Value>().await?, serde_json::json!({"theme": "dark"}));
    /// # Ok::<_, starch::Error>(()) }).unwrap();
    /// ```
    ///
    /// # Errors
    ///
    /// Those of [`State::data`].
    pub async fn data<T: DeserializeOwned>(&self) -> Result<T> {
        self.0.visit.lock().await.live_state().await?.data().await
    }

    /// Sets `key`.
    ///
    /// ```
    /// # pollster::block_on(async {
    /// # let manager = starch::Manager::from_file("examples/starch.toml").await?;
    /// # let session = starch::Session::for_example(&manager);
    /// session.insert("cart", [3, 5]).await?;
    /// assert!(session.insert("__STARCH_MINE__", 1).await.is_err());
    /// # Ok::<_, starch::Error>(()) }).unwrap();
    /// ```
    ///
    /// # Errors
    ///
    /// Those of [`State::insert`].
    pub async fn insert(&self, key: &str, value: impl Serialize) -> Result<()> {
        self.with_draft(|mut draft| draft.insert(key, value)).await
    }

    /// Removes `key`, and returns its value. A value that is no `T` is an error, and stays; any value is a
    /// `serde::de::IgnoredAny`.
    ///
    /// ```
    /// # pollster::block_on(async {
    /// # let manager = starch::Manager::from_file("examples/starch.toml").await?;
    /// # let session = starch::Session::for_example(&manager);
    /// session.insert("next", "/books").await?;
    /// assert_eq!(session.remove("next").await?, Some("/books".to_owned()));
    /// assert_eq!(session.remove::<String>("next").await?, None);
    /// # Ok::<_, starch::Error>(()) }).unwrap();
    /// ```
    ///
    /// # Errors
    ///
    /// Those of [`State::get`].
    pub async fn remove<T: DeserializeOwned>(&self, key: &str) -> Result<Option<T>> {
        self.with_draft(|mut draft| {
            let value = draft.get(key)?;
            draft.remove(key);
            Ok(value)
        })
        .await
    }

    /// Removes the app's keys and every plugin's, and keeps the id. To log out, use [`delete`](Self::delete).
    ///
    /// ```
    /// # pollster::block_on(async {
    /// # let manager = starch::Manager::from_file("examples/starch.toml").await?;
    /// # let session = starch::Session::for_example(&manager);
    /// session.insert("theme", "dark").await?;
    /// session.clear().await?;
    /// assert_eq!(session.get::<String>("theme").await?, None);
    /// # Ok::<_, starch::Error>(()) }).unwrap();
    /// ```
    ///
    /// # Errors
    ///
    /// Those of [`State::clear`].
    pub async fn clear(&self) -> Result<()> {
        self.0.visit.lock().await.live_state().await?.clear().await
    }

    /// Gives the session a duration of its own, in seconds. 0 means no expiry, and a cookie that ends with the browser.
    ///
    /// ```
    /// # pollster::block_on(async {
    /// # let manager = starch::Manager::from_file("examples/starch.toml").await?;
    /// # let session = starch::Session::for_example(&manager);
    /// session.set_expires(30 * 86_400).await?;
    /// # Ok::<_, starch::Error>(()) }).unwrap();
    /// ```
    ///
    /// # Errors
    ///
    /// Those of [`State::set_expires`].
    pub async fn set_expires(&self, expires: impl Into<Expires>) -> Result<()> {
        self.0.visit.lock().await.live_state().await?.set_expires(expires).await
    }

    /// Gives the session a new id and keeps its data. Do this at login. The old id works until the save succeeds.
    ///
    /// ```
    /// # pollster::block_on(async {
    /// # let manager = starch::Manager::from_file("examples/starch.toml").await?;
    /// # let session = starch::Session::for_example(&manager);
    /// let before = session.id().await?;
    /// session.reset_id().await?;
    /// assert_ne!(session.id().await?, before);
    /// # Ok::<_, starch::Error>(()) }).unwrap();
    /// ```
    ///
    /// # Errors
    ///
    /// [`Error::Invalid`] once the response has left, since the visitor could not be told; and those of
    /// [`State::reset_id`].
    pub async fn reset_id(&self) -> Result<()> {
        let mut visit = self.0.visit.lock().await;
        if self.0.has_responded.load(Relaxed) {
            return Err(Error::Invalid("the id cannot change after the response has left".into()));
        }
        visit.live_state().await?.reset_id().await
    }

    /// The id. That of a new session opens nothing until something is saved under it.
    ///
    /// # Errors
    ///
    /// Those of [`State::load`].
    pub async fn id(&self) -> Result<StateId> {
        Ok(self.0.visit.lock().await.live_state().await?.id().clone())
    }

    /// Whether a plugin swallowed a failed read. The session then looks empty, and is never written.
    ///
    /// # Errors
    ///
    /// Those of [`State::load`].
    pub async fn is_degraded(&self) -> Result<bool> {
        Ok(self.0.visit.lock().await.live_state().await?.is_degraded())
    }

    /// Drops the changes and reads the store again. A handler that outlives its response sees newer data this way.
    ///
    /// # Errors
    ///
    /// Those of [`State::reload`].
    pub async fn reload(&self) -> Result<()> {
        let mut visit = self.0.visit.lock().await;
        match visit.used_state() {
            Some(state) if !state.is_deleted() => state.reload().await,
            _ => visit.live_state().await.map(drop),
        }
    }

    /// Saves now. Only a handler that outlives its response, or that answers with a 5xx, needs to.
    ///
    /// ```
    /// # pollster::block_on(async {
    /// # let manager = starch::Manager::from_file("examples/starch.toml").await?;
    /// # let session = starch::Session::for_example(&manager);
    /// session.insert("progress", 50).await?;
    /// assert_eq!(session.save().await?, starch::Saved::Saved);
    /// # Ok::<_, starch::Error>(()) }).unwrap();
    /// ```
    ///
    /// # Errors
    ///
    /// Those of [`State::save`].
    pub async fn save(&self) -> Result<Saved> {
        let session = self.clone();
        Detach::new(async move { session.0.visit.lock().await.save().await }, spawn_write).await
    }

    /// Removes the session from the store now, which logs the visitor out. What the request stores afterwards goes into
    /// a new session under a new id.
    ///
    /// ```
    /// # pollster::block_on(async {
    /// # let manager = starch::Manager::from_file("examples/starch.toml").await?;
    /// # let session = starch::Session::for_example(&manager);
    /// session.insert("user_id", 42).await?;
    /// session.delete().await?;
    /// assert_eq!(session.get::<u32>("user_id").await?, None);
    /// # Ok::<_, starch::Error>(()) }).unwrap();
    /// ```
    ///
    /// # Errors
    ///
    /// Those of [`State::delete`].
    pub async fn delete(&self) -> Result<()> {
        self.write_now(|visit| Box::pin(async { visit.state().await?.delete().await })).await
    }

    /// Applies `change` and saves, atomically: if another request came first, it runs again on the newer data.
    /// For counters and one-time values. It may outlive the handler, so write it as a `move` closure.
    ///
    /// ```
    /// # pollster::block_on(async {
    /// # let manager = starch::Manager::from_file("examples/starch.toml").await?;
    /// # let session = starch::Session::for_example(&manager);
    /// let is_first = session.update(move |data| {
    ///     let is_first = data.get::<bool>("greeted")?.is_none();
    ///     data.insert("greeted", true).map(|()| is_first)
    /// });
    /// assert!(is_first.await?);
    /// # Ok::<_, starch::Error>(()) }).unwrap();
    /// ```
    ///
    /// # Errors
    ///
    /// Those of [`State::update`].
    pub async fn update<T: Send + 'static>(
        &self,
        change: impl FnMut(&mut Draft<'_>) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        self.write_now(|visit| Box::pin(async { visit.live_state().await?.update(change).await })).await
    }

    /// Calls a method that a plugin adds, atomically like [`update`](Self::update). Pass `()` for no arguments.
    ///
    /// # Errors
    ///
    /// Those of [`State::call`].
    pub async fn call<T: DeserializeOwned>(&self, method: &str, args: impl Serialize) -> Result<T> {
        let name = method.to_owned();
        let args = encode_args(args)?;
        let answer = self.write_now(|visit| {
            Box::pin(async move {
                let state = visit.live_state().await?;
                state.call_method(state.manager().clone().method(&name, &args)?).await
            })
        });
        decode_result(method, &answer.await?)
    }

    /// Runs `write` to its end, even if the handler is dropped meanwhile.
    async fn write_now<T: Send + 'static>(
        &self,
        write: impl for<'a> FnOnce(&'a mut Visit) -> BoxFuture<'a, Result<T>> + Send + 'static,
    ) -> Result<T> {
        let session = self.clone();
        let write = async move {
            let mut visit = session.0.visit.lock().await;
            let output = write(&mut visit).await?;
            // After the response, the flush at the request's end is already past.
            if session.0.has_responded.load(Relaxed) { visit.flush().await.map(|()| output) } else { Ok(output) }
        };
        Detach::new(write, spawn_write).await
    }
}

impl fmt::Debug for Session {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Session").finish_non_exhaustive()
    }
}
