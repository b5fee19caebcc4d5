//! A bounded list of named entries.

use std::num::NonZeroUsize;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use starch_plugin_api::{Result, State};
use subtle::ConstantTimeEq;

use crate::token::random_token;

/// Entries by name, oldest first, stored as `[[NAME, ENTRY], …]`. Names may be secrets: they are compared in constant time.
#[derive(Deserialize, Serialize)]
#[serde(transparent)]
pub struct Ledger<T>(Vec<(String, T)>);

impl<T> Default for Ledger<T> {
    fn default() -> Self {
        Self(Vec::new())
    }
}

impl<T: DeserializeOwned + Serialize> Ledger<T> {
    /// The ledger under the state's `key`.
    pub fn read(state: &State<'_>, key: &str) -> Result<Self> {
        Ok(state.get(key)?.unwrap_or_default())
    }

    /// Puts it under the state's `key`. An empty one leaves no key, and an unchanged one causes no write.
    pub fn write(&self, state: &mut State<'_>, key: &str) -> Result<()> {
        if self.0.is_empty() { state.remove(key) } else { state.insert(key, self) }
    }
}

impl<T> Ledger<T> {
    fn position(&self, name: &str) -> Option<usize> {
        self.0.iter().position(|(known, _)| known.as_bytes().ct_eq(name.as_bytes()).into())
    }

    /// The entry called `name`.
    pub fn get(&self, name: &str) -> Option<&T> {
        self.position(name).map(|index| &self.0[index].1)
    }

    /// The entry called `name`, to change where it stands.
    pub fn get_mut(&mut self, name: &str) -> Option<&mut T> {
        self.position(name).map(|index| &mut self.0[index].1)
    }

    /// Removes the entry called `name`, and returns it.
    pub fn take(&mut self, name: &str) -> Option<T> {
        self.position(name).map(|index| self.0.remove(index).1)
    }

    /// Makes `entry` the newest, in place of any of that name. Past `limit` entries, the oldest go.
    pub fn put(&mut self, name: &str, entry: T, limit: NonZeroUsize) {
        self.take(name);
        self.0.push((name.to_owned(), entry));
        self.0.drain(..self.0.len().saturating_sub(limit.get()));
    }

    /// Puts `entry` under a random name, and returns that.
    pub fn issue(&mut self, entry: T, limit: NonZeroUsize) -> Result<String> {
        let name = random_token()?;
        self.put(&name, entry, limit);
        Ok(name)
    }

    /// Keeps the entries that `keep` approves of, which may change them.
    pub fn retain(&mut self, mut keep: impl FnMut(&str, &mut T) -> bool) {
        self.0.retain_mut(|(name, entry)| keep(name, entry));
    }

    /// The names and entries, oldest first.
    pub fn iter(&self) -> impl Iterator<Item = (&str, &T)> {
        self.0.iter().map(|(name, entry)| (name.as_str(), entry))
    }
}
