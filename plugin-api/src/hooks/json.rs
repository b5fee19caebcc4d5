//! JSON that passes between a plugin and its callers.

use serde::{Deserialize, Serialize};

use crate::error::Result;

/// JSON text, such as a method's result.
#[derive(Clone, Debug, Eq, PartialEq)]
pub struct Json(pub(crate) String);

impl Json {
    /// `value` as JSON. `()` is null.
    pub fn of(value: impl Serialize) -> Result<Self> {
        Ok(Self(serde_json::to_string(&value)?))
    }

    /// The value as a `T`.
    pub fn parse<'a, T: Deserialize<'a>>(&'a self) -> Result<T> {
        Ok(serde_json::from_str(&self.0)?)
    }

    /// The text.
    pub fn as_str(&self) -> &str {
        &self.0
    }
}
