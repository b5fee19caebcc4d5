//! The methods of a session that write at once, and run to their end even if the handler is dropped.

use futures_util::future::BoxFuture;
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::session::Session;
use super::shared::spawn_write;
use crate::cycle::Visit;
use crate::detach::Detach;
use crate::error::Result;
use crate::state::draft::{Draft, encode};
use crate::state::method::{decode_result, encode_args};
use crate::state::status::Saved;

impl Session {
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
    /// Those of [`State::save`](crate::State::save).
    pub async fn save(&self) -> Result<Saved> {
        self.write_now(|visit| Box::pin(visit.save_unless_renewal(|| false))).await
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
    /// Those of [`State::delete`](crate::State::delete).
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
    /// Those of [`State::update`](crate::State::update).
    pub async fn update<T: Send + 'static>(
        &self,
        change: impl FnMut(&mut Draft<'_>) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        self.write_now(|visit| Box::pin(async { visit.live_state().await?.update(change).await })).await
    }

    /// Adds `amount` to the integer under `key`, or to 0, and returns the sum. It is atomic like [`update`](Self::update).
    ///
    /// ```
    /// # pollster::block_on(async {
    /// # let manager = starch::Manager::from_file("examples/starch.toml").await?;
    /// # let session = starch::Session::for_example(&manager);
    /// assert_eq!(session.add("visits", 1).await?, 1);
    /// # Ok::<_, starch::Error>(()) }).unwrap();
    /// ```
    ///
    /// # Errors
    ///
    /// Those of [`State::add`](crate::State::add).
    pub async fn add(&self, key: &str, amount: i64) -> Result<i64> {
        let key = key.to_owned();
        self.update(move |data| data.add(&key, amount.into())).await
    }

    /// Saves now, provided that each key of the object `expected` has that value in the store. Otherwise the changes are
    /// dropped. `null` also matches an absent key.
    ///
    /// ```
    /// # pollster::block_on(async {
    /// # let manager = starch::Manager::from_file("examples/starch.toml").await?;
    /// # let session = starch::Session::for_example(&manager);
    /// session.insert("step", 1).await?;
    /// session.save_expecting(serde_json::json!({"step": null})).await?;
    /// # Ok::<_, starch::Error>(()) }).unwrap();
    /// ```
    ///
    /// # Errors
    ///
    /// Those of [`State::save_expecting`](crate::State::save_expecting).
    pub async fn save_expecting(&self, expected: impl Serialize) -> Result<()> {
        let expected = encode("expected", expected);
        self.write_now(|visit| Box::pin(async { visit.live_state().await?.save_expecting_json(expected).await })).await
    }

    /// Stores a new session now, even if it is empty, so that its id is stable.
    ///
    /// ```
    /// # pollster::block_on(async {
    /// # let manager = starch::Manager::from_file("examples/starch.toml").await?;
    /// # let session = starch::Session::for_example(&manager);
    /// session.create().await?;
    /// assert!(session.meta().await?.stored);
    /// # Ok::<_, starch::Error>(()) }).unwrap();
    /// ```
    ///
    /// # Errors
    ///
    /// Those of [`State::create`](crate::State::create).
    pub async fn create(&self) -> Result<()> {
        self.write_now(|visit| Box::pin(async { visit.live_state().await?.create().await })).await
    }

    /// Calls a method that a plugin adds, atomically like [`update`](Self::update). Pass `()` for no arguments.
    ///
    /// # Errors
    ///
    /// Those of [`State::call`](crate::State::call).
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
        Detach::new(async move { session.0.write(write).await }, spawn_write).await
    }
}
