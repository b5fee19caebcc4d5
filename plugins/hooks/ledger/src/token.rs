//! Names that cannot be guessed, going out and coming back.

use serde::{Deserialize, Deserializer};
use starch_plugin_api::{Error, RawValue, Result};

/// 128 bits from the operating system's generator, as 32 hex digits.
pub fn random_token() -> Result<String> {
    let mut bytes = [0; 16];
    getrandom::fill(&mut bytes).map_err(|error| Error::new(format_args!("no random bytes: {error}")))?;
    Ok(hex::encode(bytes))
}

/// A token that a visitor sent. Apps pass on whatever came, so anything but a string is a wrong token, not an error.
#[derive(Default)]
pub struct SubmittedToken(String);

impl SubmittedToken {
    /// The token, or `""`, which matches none.
    pub fn as_str(&self) -> &str {
        &self.0
    }
}

impl<'de> Deserialize<'de> for SubmittedToken {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let json = Box::<RawValue>::deserialize(deserializer)?;
        Ok(Self(serde_json::from_str(json.get()).unwrap_or_default()))
    }
}
