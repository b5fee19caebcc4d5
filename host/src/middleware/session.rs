//! The visitor's state, as a handler sees it.

use std::fmt;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use futures_util::lock::MutexGuard;
use serde::Serialize;
use serde::de::DeserializeOwned;
use starch_plugin_api::Expires;

use super::shared::Shared;
use crate::cycle::Visit;
use crate::error::{Error, Result};
use crate::manager::Manager;
use crate::manager::id::StateId;
use crate::state::State;
use crate::state::draft::Draft;
use crate::state::lifetime::Meta;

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

impl Session {
    #[inline]
    pub(crate) fn new(visit: Visit) -> Self {
        Self(Arc::new(Shared::new(visit)))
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
        self.before_response().await?.live_state().await?.reset_id().await
    }

    /// Starts an empty session under a new id, with the default duration and persistence. The old id works until the save
    /// succeeds.
    ///
    /// ```
    /// # pollster::block_on(async {
    /// # let manager = starch::Manager::from_file("examples/starch.toml").await?;
    /// # let session = starch::Session::for_example(&manager);
    /// session.insert("cart", [3, 5]).await?;
    /// session.regenerate().await?;
    /// assert_eq!(session.get::<Vec<u32>>("cart").await?, None);
    /// # Ok::<_, starch::Error>(()) }).unwrap();
    /// ```
    ///
    /// # Errors
    ///
    /// Those of [`reset_id`](Self::reset_id).
    pub async fn regenerate(&self) -> Result<()> {
        self.before_response().await?.live_state().await?.regenerate().await
    }

    async fn before_response(&self) -> Result<MutexGuard<'_, Visit>> {
        let visit = self.0.visit.lock().await;
        if self.0.has_responded.load(Relaxed) {
            return Err(Error::Invalid("the id cannot change after the response has left".into()));
        }
        Ok(visit)
    }

    /// Says whether the cookie outlasts the browser, in place of `cookie_persistent`. That is "remember me".
    ///
    /// ```
    /// # pollster::block_on(async {
    /// # let manager = starch::Manager::from_file("examples/starch.toml").await?;
    /// # let session = starch::Session::for_example(&manager);
    /// session.set_persistent(true).await?;
    /// session.set_expires(30 * 86_400).await?;
    /// # Ok::<_, starch::Error>(()) }).unwrap();
    /// ```
    ///
    /// # Errors
    ///
    /// Those of [`State::load`].
    pub async fn set_persistent(&self, persistent: bool) -> Result<()> {
        self.0.visit.lock().await.live_state().await?.set_persistent(persistent).await
    }

    /// Has the request start a stored session's life again, and send its cookie. It creates nothing.
    ///
    /// # Errors
    ///
    /// Those of [`State::load`].
    pub async fn touch(&self) -> Result<()> {
        self.0.visit.lock().await.live_state().await?.touch().await
    }

    /// What is known of the session besides its data.
    ///
    /// ```
    /// # pollster::block_on(async {
    /// # let manager = starch::Manager::from_file("examples/starch.toml").await?;
    /// # let session = starch::Session::for_example(&manager);
    /// assert!(!session.meta().await?.stored);
    /// # Ok::<_, starch::Error>(()) }).unwrap();
    /// ```
    ///
    /// # Errors
    ///
    /// Those of [`State::load`].
    pub async fn meta(&self) -> Result<Meta> {
        self.0.visit.lock().await.live_state().await?.meta().await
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
}

impl fmt::Debug for Session {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Session").finish_non_exhaustive()
    }
}
