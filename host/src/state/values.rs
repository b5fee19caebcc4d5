//! Reading and changing the app's keys.

use serde::Serialize;
use serde::de::DeserializeOwned;
use starch_plugin_api::Expires;

use super::Draft;
use super::draft::{decode, encode};
use crate::{Result, State};

impl State {
    /// Its keys, for several reads and changes without awaiting each.
    #[inline]
    pub async fn draft(&mut self) -> Result<Draft<'_>> {
        self.load().await?;
        Ok(Draft(self))
    }

    /// Its keys, if they are at hand.
    #[cfg(feature = "middleware")]
    #[inline]
    pub(crate) fn loaded_draft(&mut self) -> Option<Draft<'_>> {
        self.is_loaded().then_some(Draft(self))
    }

    /// The value of `key`. A value that is no `T` is an error that names the key.
    ///
    /// `Box<serde_json::value::RawValue>` gives the JSON exactly as it is stored.
    pub async fn get<T: DeserializeOwned>(&mut self, key: &str) -> Result<Option<T>> {
        self.draft().await?.get(key)
    }

    /// Sets `key`. Keys that start with `__STARCH_` are reserved, and values may nest 100 levels.
    pub async fn insert(&mut self, key: &str, value: impl Serialize) -> Result<()> {
        let json = encode(key, value)?;
        self.draft().await?.insert_json(key, json)
    }

    /// Removes `key`, and says whether it was there.
    pub async fn remove(&mut self, key: &str) -> Result<bool> {
        Ok(self.draft().await?.remove(key))
    }

    /// All of the app's keys as one `T`, such as a struct, a map or `serde_json::Value`.
    pub async fn data<T: DeserializeOwned>(&mut self) -> Result<T> {
        decode(None, &self.draft().await?.to_json())
    }

    /// Like [`data`](Self::data), as it was when last loaded, saved or marked clean.
    pub async fn original_data<T: DeserializeOwned>(&mut self) -> Result<T> {
        decode(None, &self.draft().await?.json_after(String::new(), false))
    }

    /// How long it lives after each save.
    pub async fn expires(&mut self) -> Result<Expires> {
        self.load().await.map(|()| self.known_expires())
    }

    /// The epoch second of its first save, or `None` before that.
    pub async fn created(&mut self) -> Result<Option<u64>> {
        self.load().await.map(|()| self.known_created())
    }

    /// The epoch second of its last save, or `None` before the first.
    pub async fn modified(&mut self) -> Result<Option<u64>> {
        self.load().await.map(|()| self.known_modified())
    }
}
