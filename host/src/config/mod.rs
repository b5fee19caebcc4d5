//! The config: its text, its tree with line numbers, and the host's own options.

pub mod address;
pub mod convert;
pub mod defaults;
mod document;
pub mod forwarding;
mod json;
mod secrets;
mod settings;
mod text;

pub use document::{Document, parse_structure};
pub use secrets::{Secrets, masked};
pub use settings::{Lifetime, ManagerOptions, ModelOptions, OnConflict, ServiceOptions, StoreOptions};
pub use text::read_text;

/// A table of the config.
pub type Table = serde_json::Map<String, serde_json::Value>;

/// The path of `key` in the table at `parent`.
pub fn child(parent: &str, key: &str) -> String {
    if parent.is_empty() { key.to_owned() } else { format!("{parent}.{key}") }
}

/// The candidate that `word` is most likely a misspelling of.
pub fn nearest<'a>(word: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let word = word.to_lowercase();
    let scored = candidates.into_iter().map(|other| (strsim::jaro_winkler(&word, &other.to_lowercase()), other));
    scored.filter(|(score, _)| *score > 0.8).max_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, candidate)| candidate)
}
