//! The `name=value` pairs of a DSN.

use starch_plugin_api::{Error, Result, StoreConfig};

/// The pairs that have not been taken yet.
pub struct Attributes {
    pairs: Vec<(String, String)>,
    has_password: bool,
}

impl Attributes {
    pub fn new(pairs: Vec<(String, String)>) -> Self {
        let pairs: Vec<_> = pairs.into_iter().map(|(name, value)| (name.trim().to_ascii_lowercase(), value)).collect();
        Self { has_password: pairs.iter().any(|(name, _)| name == "password"), pairs }
    }

    /// Reads pairs that are separated by semicolons.
    pub fn read(source: &str) -> Result<Self> {
        let pairs = source.split(';').filter(|pair| !pair.trim().is_empty()).map(|pair| {
            let (name, value) = pair.split_once('=').ok_or_else(malformed)?;
            Ok((name.to_owned(), value.trim().to_owned()))
        });
        pairs.collect::<Result<_>>().map(Self::new)
    }

    /// Removes the pairs with any of these names, and returns the last value, unless it is empty.
    pub fn take(&mut self, names: &[&str]) -> Option<String> {
        let taken = self.pairs.extract_if(.., |(name, _)| names.contains(&name.as_str()));
        taken.last().map(|(_, value)| value).filter(|value| !value.is_empty())
    }

    /// The table of a store on a server, with the options that stand beside its URL.
    pub fn take_store(&mut self, class: &str, url: String, options: &[(&str, &[&str])]) -> StoreConfig {
        let credentials: [(&str, &[&str]); 2] = [("user", &["user", "username"]), ("password", &["password"])];
        let given = credentials.iter().chain(options).filter_map(|(option, names)| Some((option, self.take(names)?)));
        given.fold(StoreConfig::new(class).with("url", url), |store, (option, value)| store.with(option, value))
    }

    /// Fails if a pair is left. Dropping it silently might drop a demand for TLS.
    pub fn finish(self, supported: &str) -> Result<()> {
        let Some((name, _)) = self.pairs.first() else { return Ok(()) };
        // It may be the tail of a password that has a semicolon in it.
        let name = if self.has_password { "an attribute".to_owned() } else { format!("{name:?}") };
        Err(Error::invalid(format_args!("the DSN has {name} that is not supported: use {supported}")))
    }
}

pub fn malformed() -> Error {
    Error::invalid("after its driver, a DSN has NAME=VALUE pairs separated by semicolons")
}
