//! All that a save would write, held beside the stored record. Nothing is copied or decoded to change a key.

use super::changes::Changes;
use super::snapshot::Snapshot;
use super::status::Pending;
use crate::json::{ObjectWriter, same_value};
use crate::manager::id::StateId;

/// The record that edits stand on, if there is one.
type Base<'a> = Option<&'a Snapshot>;

/// Which keys a merge leaves as they are here, changed or not, keeping none of the other writer's.
#[derive(Clone, Copy, Default, Eq, Ord, PartialEq, PartialOrd)]
pub enum Replaces {
    #[default]
    Nothing,
    /// A client of the service gave all of the app's keys.
    #[cfg_attr(not(feature = "service"), allow(dead_code))]
    AppKeys,
    /// The state starts again from nothing.
    AllKeys,
}

/// What a save does even if no key changed.
#[derive(Clone, Copy, Default, Eq, Ord, PartialEq, PartialOrd)]
pub enum Force {
    #[default]
    Nothing,
    Write,
    /// Writes even a request's empty state.
    Create,
}

/// Something that has happened, or that will have once the edits are stored.
#[derive(Clone)]
pub struct Event {
    pub name: String,
    /// JSON.
    pub detail: String,
    pub old_id: Option<StateId>,
}

#[derive(Clone, Default)]
pub struct Edits {
    pub changes: Changes,
    /// Changes that `mark_clean` took as unchanged. They go along with the next write.
    accepted: Option<Box<Changes>>,
    /// Keys that a client of the service gave the value that they had. A merge keeps that value, as it would a change.
    pub restated: Vec<String>,
    pub replaces: Replaces,
    pub force: Force,
    /// The id that the store still knows the state by, after `reset_id`.
    pub old_id: Option<StateId>,
    /// Whether the caller chose the new id, so that it may be taken.
    pub is_id_chosen: bool,
    /// What the plugins hear of once the rest is stored.
    pub events: Vec<Event>,
}

impl Edits {
    pub fn pending(&self) -> Pending {
        match self.old_id {
            Some(_) => Pending::NewId,
            None if self.force != Force::Nothing || !self.changes.is_empty() => Pending::Changes,
            None => Pending::Nothing,
        }
    }

    /// Whether every key is as the record has it.
    pub fn is_empty(&self) -> bool {
        self.changes.is_empty() && self.accepted.is_none()
    }

    #[inline]
    fn accepted(&self, key: &str) -> Option<Option<&str>> {
        self.accepted.as_ref()?.get(key)
    }

    #[inline(always)]
    fn original<'a>(&'a self, base: Base<'a>, key: &str) -> Option<&'a str> {
        self.accepted(key).unwrap_or_else(|| base?.get(key))
    }

    #[inline]
    pub fn get<'a>(&'a self, base: Base<'a>, key: &str) -> Option<&'a str> {
        if self.is_empty() {
            return base?.get(key);
        }
        self.changes.get(key).unwrap_or_else(|| self.original(base, key))
    }

    /// Sets or removes `key`, and says whether that is a change. Going back to its original value is none.
    pub fn put(&mut self, base: Base<'_>, key: &str, json: Option<String>) -> bool {
        let is_change = match (self.original(base, key), &json) {
            (Some(original), Some(json)) => !same_value(original, json),
            (original, json) => original.is_some() || json.is_some(),
        };
        if is_change {
            self.changes.insert(key, json)
        } else {
            self.changes.remove(key)
        }
        is_change
    }

    pub fn mark_dirty(&mut self) {
        self.force = self.force.max(Force::Write);
    }

    pub fn mark_clean(&mut self) {
        self.accepted.get_or_insert_default().append(std::mem::take(&mut self.changes));
        self.force = Force::Nothing;
    }

    pub fn roll_back(&mut self) {
        *self = Self { accepted: self.accepted.take(), old_id: self.old_id.take(), ..Self::default() };
    }

    /// Drops every change to a key. A new id and a forced write stay.
    pub fn discard(&mut self) {
        *self = Self { force: self.force, old_id: self.old_id.take(), ..Self::default() };
    }

    /// Every key that has a value.
    pub fn keys<'a>(&'a self, base: Base<'a>) -> impl Iterator<Item = &'a str> {
        let stored = base.into_iter().flat_map(Snapshot::members).map(|member| member.key);
        stored.chain(self.added(base, true)).filter(move |key| self.get(base, key).is_some())
    }

    /// The edited keys that the record lacks, each once.
    fn added<'a>(&'a self, base: Base<'a>, with_changes: bool) -> impl Iterator<Item = &'a str> {
        let changed = self.changes.iter().filter(move |(key, _)| with_changes && self.accepted(key).is_none());
        let accepted = self.accepted.iter().flat_map(|accepted| accepted.iter());
        accepted.chain(changed).map(|(key, _)| key).filter(move |key| base.is_none_or(|base| base.get(key).is_none()))
    }

    /// Starts an object after `text` with the `wanted` keys, as they are now or as they were without the changes.
    pub fn write(
        &self,
        base: Base<'_>,
        text: String,
        with_changes: bool,
        wanted: impl Fn(&str) -> bool,
    ) -> ObjectWriter {
        let added: usize = self.changes.iter().map(|(key, json)| key.len() + json.map_or(0, str::len) + 4).sum();
        let mut object = ObjectWriter::after(text, added + base.map_or(128, |base| base.record().text().len()));
        let change = |key: &str| self.changes.get(key).filter(|_| with_changes).or_else(|| self.accepted(key));
        if let Some(base) = base {
            for member in base.members().filter(|member| wanted(member.key)) {
                match change(member.key) {
                    None => object.copy(&member),
                    Some(Some(json)) => object.push(member.key, json),
                    Some(None) => {}
                }
            }
        }
        let added = self.added(base, with_changes).filter(|key| wanted(key));
        added.for_each(|key| change(key).flatten().into_iter().for_each(|json| object.push(key, json)));
        object
    }

    /// Prepares to stand on `newer` instead of `base`. Keys that are `overwritten` will end up exactly as they are here.
    pub fn rebase(&mut self, base: Base<'_>, newer: Base<'_>, overwritten: impl Fn(&str) -> bool) {
        let theirs = newer.into_iter().flat_map(Snapshot::members).map(|member| member.key);
        let keys = self.keys(base).chain(theirs).filter(|key| overwritten(key));
        let mut kept = Changes::default();
        for key in keys.chain(self.restated.iter().map(String::as_str)) {
            kept.insert(key, self.get(base, key).map(str::to_owned));
        }
        self.changes.append(kept);
    }
}
