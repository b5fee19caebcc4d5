//! A state's keys: the stored record, and the changes on top of it. Nothing is copied or decoded to change a key.

use starch_plugin_api::Expires;

use super::changes::Changes;
use super::snapshot::{Snapshot, seconds};
use crate::json::{ObjectWriter, same_value};

#[derive(Default)]
pub struct Contents {
    pub stored: Option<Snapshot>,
    /// Changes that `mark_clean` took as unchanged. They go along with the next write.
    accepted: Option<Box<Changes>>,
    pub changes: Changes,
    pub claim: Claim,
}

/// The keys that a merge leaves as they are here, changed or not, because a client of the service stated them.
pub enum Claim {
    /// Those that a patch gave the value that they had.
    Keys(Vec<String>),
    /// All of the app's: they replace the stored ones.
    #[cfg_attr(not(feature = "service"), expect(dead_code))]
    All,
}

impl Default for Claim {
    fn default() -> Self {
        Self::Keys(Vec::new())
    }
}

impl Contents {
    #[inline]
    pub fn is_stored(&self) -> bool {
        self.stored.is_some()
    }

    #[inline]
    pub fn is_changed(&self) -> bool {
        !self.changes.is_empty()
    }

    #[inline]
    fn accepted(&self, key: &str) -> Option<Option<&str>> {
        self.accepted.as_ref()?.get(key)
    }

    #[inline]
    fn original(&self, key: &str) -> Option<&str> {
        self.accepted(key).unwrap_or_else(|| self.stored.as_ref()?.get(key))
    }

    #[inline]
    pub fn get(&self, key: &str) -> Option<&str> {
        self.changes.get(key).unwrap_or_else(|| self.original(key))
    }

    /// The duration under `key`.
    pub fn expires(&self, key: &str) -> Option<Expires> {
        let written = self.stored.as_ref().and_then(|stored| stored.written_expires);
        let is_as_written = self.changes.is_empty() && self.accepted.is_none();
        written.filter(|_| is_as_written).or_else(|| self.number(key).map(Expires::from_secs))
    }

    pub fn number(&self, key: &str) -> Option<u64> {
        self.get(key).and_then(seconds)
    }

    /// Whether `key` had the value `json` before the changes.
    pub fn was(&self, key: &str, json: Option<&str>) -> bool {
        match (self.original(key), json) {
            (Some(original), Some(json)) => same_value(original, json),
            (original, json) => original.is_none() && json.is_none(),
        }
    }

    /// Sets or removes `key`. Going back to its original value leaves no change.
    pub fn put(&mut self, key: &str, json: Option<String>) {
        if self.was(key, json.as_deref()) { self.changes.remove(key) } else { self.changes.insert(key, json) }
    }

    pub fn accept_changes(&mut self) {
        self.accepted.get_or_insert_default().append(std::mem::take(&mut self.changes));
    }

    pub fn drop_changes(&mut self) {
        (self.changes, self.claim) = Default::default();
    }

    /// Starts again from `stored`.
    #[inline]
    pub fn reset(&mut self, stored: Option<Snapshot>) {
        (self.stored, self.accepted) = (stored, None);
        self.drop_changes();
    }

    /// Every key that has a value.
    pub fn keys(&self) -> impl Iterator<Item = &str> {
        let stored = self.stored.iter().flat_map(Snapshot::members).map(|member| member.key);
        stored.chain(self.added(true)).filter(|key| self.get(key).is_some())
    }

    /// The keys of the changes that the stored record lacks, each once.
    fn added(&self, with_changes: bool) -> impl Iterator<Item = &str> {
        let changed = self.changes.iter().filter(move |(key, _)| with_changes && self.accepted(key).is_none());
        let is_stored = |key: &str| self.stored.as_ref().is_some_and(|stored| stored.get(key).is_some());
        let accepted = self.accepted.iter().flat_map(|accepted| accepted.iter());
        accepted.chain(changed).map(|(key, _)| key).filter(move |key| !is_stored(key))
    }

    /// Enough bytes for an object with all the keys, unless some were accepted or need escapes.
    pub fn size_hint(&self) -> usize {
        let added: usize = self.changes.iter().map(|(key, json)| key.len() + json.map_or(0, str::len) + 4).sum();
        added + self.stored.as_ref().map_or(128, |stored| stored.record().text().len())
    }

    /// Adds the `wanted` keys to `object`, as they are now or as they were without the changes.
    #[inline]
    pub fn write(&self, object: &mut ObjectWriter, with_changes: bool, wanted: impl Fn(&str) -> bool) {
        let change = |key: &str| self.changes.get(key).filter(|_| with_changes).or_else(|| self.accepted(key));
        if let Some(stored) = &self.stored {
            for member in stored.members().filter(|member| wanted(member.key)) {
                match change(member.key) {
                    None => object.copy(&member),
                    Some(Some(json)) => object.push(member.key, json),
                    Some(None) => {}
                }
            }
        }
        self.added(with_changes).filter(|key| wanted(key)).for_each(|key| {
            if let Some(Some(json)) = change(key) {
                object.push(key, json);
            }
        });
    }

    /// Puts the changes on top of a newer record. Keys that are `overwritten` end up exactly as they are here.
    pub fn rebase(&mut self, newer: Snapshot, overwritten: impl Fn(&str) -> bool) {
        let claimed = if let Claim::Keys(keys) = &self.claim { keys.as_slice() } else { &[] };
        let theirs = newer.members().map(|member| member.key);
        let mut forced = Changes::default();
        for key in self.keys().chain(theirs).filter(|key| overwritten(key)).chain(claimed.iter().map(String::as_str)) {
            forced.insert(key, self.get(key).map(str::to_owned));
        }
        self.changes.append(forced);
        self.stored = Some(newer);
    }
}
