//! `::Flash`.

use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::json;
use starch::Result;

use crate::caller::{Caller, Pair};
use crate::object::Object;

/// Values that last until they are read.
///
/// ```
/// use starch_flows::{Flows, Object};
///
/// # pollster::block_on(async {
/// # let config = "plugins = '::Flash'\nstore.class = '::Memory'";
/// # let mut state = starch::Manager::builder().toml(config).build().await?.state()?;
/// state.flash().set("notice", "Saved.").await?;
/// assert_eq!(state.flash().take::<Object>().await?["notice"], "Saved.");
/// assert!(state.flash().take::<Object>().await?.is_empty());
/// # Ok::<_, starch::Error>(()) }).unwrap();
/// ```
///
/// # Errors
///
/// Every method can fail in [the ways that all flows share](crate::Flows#errors).
#[derive(Debug)]
#[must_use]
pub struct Flash<S>(pub(crate) S);

impl<S: Caller> Flash<S> {
    /// Keeps `value` until it is taken.
    pub async fn set(self, key: &str, value: impl Serialize + Send) -> Result<()> {
        self.0.invoke("flash.set", Pair { key, value }).await
    }

    /// Removes the values, and returns them as an [`Object`] or a struct of the app's.
    ///
    /// # Errors
    ///
    /// [`Error::Invalid`](starch::Error::Invalid) if the values are no `T`. They are removed all the same.
    pub async fn take<T: DeserializeOwned>(self) -> Result<T> {
        self.0.invoke("flash.take", ()).await
    }

    /// Returns the values, and leaves them.
    pub async fn peek<T: DeserializeOwned>(self) -> Result<T> {
        self.0.invoke("flash.peek", ()).await
    }

    /// Lets the values of `keys` outlast the next take.
    pub async fn keep(self, keys: &[&str]) -> Result<()> {
        self.0.invoke("flash.keep", json!({"keys": keys})).await
    }

    /// Lets every value outlast the next take.
    pub async fn keep_all(self) -> Result<()> {
        self.0.invoke("flash.keep", ()).await
    }

    /// Puts back values that were taken. A value that was set since stays.
    pub async fn put_back(self, values: &Object) -> Result<()> {
        self.0.invoke("flash.keep", json!({"values": values})).await
    }
}
