//! Reading and changing the app's keys.

use serde::Serialize;
use serde::de::DeserializeOwned;
use starch_plugin_api::Expires;

use super::State;
use super::draft::{Draft, decode, encode};
use crate::error::Result;

impl State {
    /// Its keys, for several reads and changes without awaiting each.
    ///
    /// # Errors
    ///
    /// Those of [`load`](Self::load).
    pub async fn draft(&mut self) -> Result<Draft<'_>> {
        self.load().await?;
        Ok(Draft(self))
    }

    /// Its keys, or `None` if it has not been loaded.
    #[cfg(feature = "middleware")]
    #[inline]
    pub(crate) fn loaded_draft(&mut self) -> Option<Draft<'_>> {
        self.is_loaded().then_some(Draft(self))
    }

    /// The value of `key`.
    ///
    /// `Box<serde_json::value::RawValue>` gives the JSON exactly as it is stored.
    ///
    /// ```
    /// # pollster::block_on(async {
    /// # let manager = starch::Manager::from_file("examples/starch.toml").await?;
    /// # let mut state = manager.state()?;
    /// # state.update(|data| data.insert("user_id", 42)).await?;
    /// assert_eq!(state.get("user_id").await?, Some(42));
    /// assert_eq!(state.get::<u32>("absent").await?, None);
    /// assert!(state.get::<String>("user_id").await.is_err());
    /// # Ok::<_, starch::Error>(()) }).unwrap();
    /// ```
    ///
    /// # Errors
    ///
    /// [`Error::Invalid`](crate::Error::Invalid) if the value is no `T`, and those of [`load`](Self::load).
    pub async fn get<T: DeserializeOwned>(&mut self, key: &str) -> Result<Option<T>> {
        self.draft().await?.get(key)
    }

    /// Sets `key`. Keys that start with `__STARCH_` are reserved, and values may nest 100 levels.
    ///
    /// ```
    /// # pollster::block_on(async {
    /// # let manager = starch::Manager::from_file("examples/starch.toml").await?;
    /// # let mut state = manager.state()?;
    /// # state.update(|data| data.insert("user_id", 42)).await?;
    /// state.insert("cart", ["apples", "pears"]).await?;
    /// assert_eq!(state.get::<Vec<String>>("cart").await?.unwrap().len(), 2);
    /// # Ok::<_, starch::Error>(()) }).unwrap();
    /// ```
    ///
    /// # Errors
    ///
    /// Those of [`Draft::insert`] and [`load`](Self::load).
    pub async fn insert(&mut self, key: &str, value: impl Serialize) -> Result<()> {
        let json = encode(key, value)?;
        self.draft().await?.insert_json(key, json)
    }

    /// Removes `key`, and says whether it was there.
    ///
    /// ```
    /// # pollster::block_on(async {
    /// # let manager = starch::Manager::from_file("examples/starch.toml").await?;
    /// # let mut state = manager.state()?;
    /// # state.update(|data| data.insert("user_id", 42)).await?;
    /// assert!(state.remove("user_id").await?);
    /// assert!(!state.remove("user_id").await?);
    /// # Ok::<_, starch::Error>(()) }).unwrap();
    /// ```
    ///
    /// # Errors
    ///
    /// Those of [`load`](Self::load).
    pub async fn remove(&mut self, key: &str) -> Result<bool> {
        Ok(self.draft().await?.remove(key))
    }

    /// All of the app's keys as one `T`, such as a struct, a map or `serde_json::Value`.
    ///
    /// ```
    /// # pollster::block_on(async {
    /// # let manager = starch::Manager::from_file("examples/starch.toml").await?;
    /// # let mut state = manager.state()?;
    /// # state.update(|data| data.insert("user_id", 42)).await?;
    /// #[derive(serde::Deserialize)]
    /// struct Data {
    ///     user_id: u32,
    /// }
    /// assert_eq!(state.data::<Data>().await?.user_id, 42);
    /// # Ok::<_, starch::Error>(()) }).unwrap();
    /// ```
    ///
    /// # Errors
    ///
    /// [`Error::Invalid`](crate::Error::Invalid) if the keys make no `T`, and those of [`load`](Self::load).
    pub async fn data<T: DeserializeOwned>(&mut self) -> Result<T> {
        decode(None, &self.draft().await?.to_json())
    }

    /// All of the app's keys as one `T`, as they were when the state was last loaded, saved or marked clean.
    ///
    /// ```
    /// # pollster::block_on(async {
    /// # let manager = starch::Manager::from_file("examples/starch.toml").await?;
    /// # let mut state = manager.state()?;
    /// # state.update(|data| data.insert("user_id", 42)).await?;
    /// state.insert("user_id", 7).await?;
    /// assert_eq!(state.original_data::<serde_json::Value>().await?["user_id"], 42);
    /// # Ok::<_, starch::Error>(()) }).unwrap();
    /// ```
    ///
    /// # Errors
    ///
    /// Those of [`data`](Self::data).
    pub async fn original_data<T: DeserializeOwned>(&mut self) -> Result<T> {
        decode(None, &self.draft().await?.json_after(String::new(), false))
    }

    /// How long it lives after each save.
    ///
    /// # Errors
    ///
    /// Those of [`load`](Self::load).
    pub async fn expires(&mut self) -> Result<Expires> {
        self.load().await.map(|()| self.known_expires())
    }

    /// The epoch second of its first save, or `None` before that.
    ///
    /// ```
    /// # pollster::block_on(async {
    /// # let manager = starch::Manager::from_file("examples/starch.toml").await?;
    /// # let mut state = manager.state()?;
    /// # state.update(|data| data.insert("user_id", 42)).await?;
    /// assert_eq!(manager.state()?.created().await?, None);
    /// assert_eq!(state.created().await?, state.modified().await?);
    /// # Ok::<_, starch::Error>(()) }).unwrap();
    /// ```
    ///
    /// # Errors
    ///
    /// Those of [`load`](Self::load).
    pub async fn created(&mut self) -> Result<Option<u64>> {
        self.load().await.map(|()| self.known_created())
    }

    /// The epoch second of its last save, or `None` before the first.
    ///
    /// # Errors
    ///
    /// Those of [`load`](Self::load).
    pub async fn modified(&mut self) -> Result<Option<u64>> {
        self.load().await.map(|()| self.known_modified())
    }
}
