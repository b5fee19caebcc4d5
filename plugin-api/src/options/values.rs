//! Option types that the standard library lacks.

use std::fmt;
use std::time::Duration;

use serde::{Deserialize, Deserializer, Serialize};
use serde_json::{Map, Value};

/// A duration, written in a config as seconds (`0.25`) or with a unit (`"250ms"`, `"2h"`).
#[derive(Clone, Copy, Debug, Default, Eq, Ord, PartialEq, PartialOrd)]
pub struct Seconds(Duration);

impl Seconds {
    /// Whether no time passes, which by convention turns a limit off.
    pub fn is_zero(self) -> bool {
        self.0.is_zero()
    }
}

impl From<Duration> for Seconds {
    fn from(duration: Duration) -> Self {
        Self(duration)
    }
}

impl From<Seconds> for Duration {
    fn from(seconds: Seconds) -> Self {
        seconds.0
    }
}

impl fmt::Display for Seconds {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{} s", self.0.as_secs_f64())
    }
}

impl<'de> Deserialize<'de> for Seconds {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Duration::try_from_secs_f64(f64::deserialize(deserializer)?).map(Self).map_err(serde::de::Error::custom)
    }
}

/// A value that the host masks in `starch check` and removes from error messages, and that `Debug` does not show.
///
/// ```
/// let password = starch_plugin_api::Secret::from("hunter2".to_owned());
/// assert_eq!(format!("{password:?}"), "***");
/// assert_eq!(password.expose(), "hunter2");
/// ```
#[derive(Clone, Default, Deserialize)]
#[serde(transparent)]
pub struct Secret<T = String>(T);

impl<T> Secret<T> {
    /// The value itself.
    pub fn expose(&self) -> &T {
        &self.0
    }
}

impl<T> From<T> for Secret<T> {
    fn from(value: T) -> Self {
        Self(value)
    }
}

impl<T> fmt::Debug for Secret<T> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("***")
    }
}

/// A store's table: its `class` and its options.
///
/// ```
/// let table = starch_plugin_api::StoreConfig::new("::Memory").with("max_entries", 1000);
/// assert_eq!(table.get("max_entries"), Some(&1000.into()));
/// ```
#[derive(Clone, Deserialize, Serialize)]
#[serde(transparent)]
pub struct StoreConfig(Map<String, Value>);

impl StoreConfig {
    /// A table for the store called `class`.
    pub fn new(class: &str) -> Self {
        Self(Map::new()).with("class", class)
    }

    /// Sets an option.
    #[must_use]
    pub fn with(mut self, option: &str, value: impl Into<Value>) -> Self {
        self.0.insert(option.to_owned(), value.into());
        self
    }

    /// For a [`StoreAlias`](crate::StoreAlias): this store, as the option `store` of `outer`. The keys that the alias
    /// does not declare still go to this store.
    #[must_use]
    pub fn within(self, outer: Self) -> Self {
        self.with(Self::WITHIN, outer.0)
    }

    #[doc(hidden)]
    pub const WITHIN: &str = "&within";

    /// An option as the config gave it.
    pub fn get(&self, option: &str) -> Option<&Value> {
        self.0.get(option)
    }
}

impl fmt::Debug for StoreConfig {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("StoreConfig").field("class", &self.get("class")).finish_non_exhaustive()
    }
}
