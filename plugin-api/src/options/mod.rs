//! Declared options, from which the host validates, converts and documents a config.

mod kind;
mod values;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::Value;

pub use kind::{OptionKind, OptionType};
pub use values::{Seconds, Secret, StoreConfig};

/// A set of options. Derive it with [`Options`](macro@crate::Options).
///
/// ```
/// use starch_plugin_api::{Options, Secret};
///
/// #[derive(serde::Deserialize, Options)]
/// struct Config {
///     /// The server's address.
///     url: Secret,
///     /// The most connections.
///     #[option(default = 4)]
///     pool_size: u32,
/// }
///
/// let specs = Config::specs();
/// assert!(specs[0].required && specs[0].help == "The server's address.");
/// assert_eq!(specs[1].default, Some(4.into()));
/// ```
pub trait Options: DeserializeOwned {
    /// A declaration for each option.
    fn specs() -> Vec<OptionSpec>;
}

impl Options for () {
    fn specs() -> Vec<OptionSpec> {
        Vec::new()
    }
}

/// The declaration of one option.
#[derive(Clone, Debug, Deserialize, Serialize)]
#[non_exhaustive]
pub struct OptionSpec {
    /// The key in the config.
    pub name: String,
    /// What the option does.
    pub help: String,
    /// What the option's values look like.
    pub kind: OptionKind,
    /// The value that the host fills in when there is none.
    pub default: Option<Value>,
    /// Whether a config must give the option.
    pub required: bool,
    /// Whether sub-stores take the value of the store above them.
    pub inherited: bool,
    /// Whether the option may stand at the top level, for every store.
    pub top_level: bool,
}

impl OptionSpec {
    /// An option of type `T`, required unless that is an `Option`.
    pub fn new<T: OptionType>(name: &str, help: &str) -> Self {
        Self::of_kind(name, help, T::kind(), !T::OPTIONAL)
    }

    fn of_kind(name: &str, help: &str, kind: OptionKind, required: bool) -> Self {
        let name = name.to_owned();
        let help = help.to_owned();
        Self { name, help, kind, default: None, required, inherited: false, top_level: false }
    }

    /// For `#[derive(Options)]`, so that this is compiled once and not in every library.
    #[doc(hidden)]
    pub fn joined(groups: Vec<Vec<Self>>) -> Vec<Self> {
        groups.into_iter().flatten().collect()
    }

    /// Lets a config leave the option out.
    #[must_use]
    pub fn optional(self) -> Self {
        Self { required: false, ..self }
    }

    /// Gives the option a default.
    #[must_use]
    pub fn with_default(self, default: Value) -> Self {
        Self { default: Some(default), ..self.optional() }
    }

    /// Makes the option zero, false or empty by default.
    #[must_use]
    pub fn zero_by_default(self) -> Self {
        Self { default: self.kind.zero().filter(|_| self.required), ..self.optional() }
    }

    /// Lets sub-stores inherit the option.
    #[must_use]
    pub fn inherited(self) -> Self {
        Self { inherited: true, ..self }
    }

    /// Lets the option stand at the top level.
    #[must_use]
    pub fn top_level(self) -> Self {
        Self { top_level: true, ..self }
    }
}
