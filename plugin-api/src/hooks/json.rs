//! JSON that passes between a plugin and its callers.

use serde::{Deserialize, Serialize};

use crate::error::Result;

/// JSON text, such as a method's result.
///
/// ```
/// let json = starch_plugin_api::Json::of([1, 2])?;
/// assert_eq!(json.as_str(), "[1,2]");
/// assert_eq!(json.parse::<Vec<u8>>()?, [1, 2]);
/// # Ok::<_, starch_plugin_api::Error>(())
/// ```
#[derive(Clone, Debug, Eq, PartialEq)]
pub struct Json(pub(crate) String);

impl Json {
    /// `value` as JSON. `()` is null.
    ///
    /// # Errors
    ///
    /// `value` has no JSON form, as a map with keys that are not text.
    pub fn of(value: impl Serialize) -> Result<Self> {
        Ok(Self(serde_json::to_string(&value)?))
    }

    /// The value as a `T`.
    ///
    /// # Errors
    ///
    /// The value is no `T`.
    pub fn parse<'a, T: Deserialize<'a>>(&'a self) -> Result<T> {
        Ok(serde_json::from_str(&self.0)?)
    }

    /// The JSON text.
    pub fn as_str(&self) -> &str {
        &self.0
    }
}
