//! Finds what a request changed, although tower-sessions saves only whole records.
//!
//! A loaded record carries a copy of its data under a key of its own, which comes back with the save.

use std::collections::{BTreeSet, HashMap};

use serde::{Deserialize, Serialize};
use serde_json::Value;
use tower_sessions_core::session::Record;

use crate::config::OnConflict;
use crate::error::{Error, Result};
use crate::state::draft::Draft;

pub type Data = HashMap<String, Value>;

/// Holds the [`Baseline`] in a record. It is never stored.
const BASELINE: &str = "__STARCH_BASELINE__";
/// Holds the [`Writers`] in a state.
const WRITERS: &str = "__STARCH_WRITERS__";
/// How many removed keys a state remembers the writer of.
const REMEMBERED_REMOVALS: usize = 16;

/// What a request was given. `Session::clear` drops it with the data, so a record without one replaces every key.
#[derive(Deserialize, Serialize)]
pub struct Baseline {
    /// The id that it was loaded under, which `cycle_id` changes in the record.
    pub id: String,
    /// Random, to tell this request's saves from those of others.
    request: u32,
    data: Data,
    /// Whether a plugin swallowed a failed read, so that the data is empty and must not be saved.
    pub is_degraded: bool,
}

/// Which request changed each key last, oldest first.
///
/// A save cannot update its record's baseline. Without this, a request that changes a key, saves, and changes it back
/// would seem to have nothing more to write.
type Writers = Vec<(String, u32)>;

impl Baseline {
    /// Makes the present data of `record` its baseline.
    pub fn attach(record: &mut Record, is_degraded: bool) {
        record.data.remove(BASELINE);
        let baseline =
            Self { id: record.id.to_string(), request: fastrand::u32(..), data: record.data.clone(), is_degraded };
        record.data.insert(BASELINE.into(), serde_json::json!(baseline));
    }

    pub fn of(record: &Record) -> Option<Self> {
        Self::deserialize(record.data.get(BASELINE)?).ok()
    }

    /// The keys that `record` has set or removed.
    pub fn changed_keys<'a>(&'a self, record: &'a Record) -> impl Iterator<Item = &'a str> {
        let keys = app_keys(record).chain(self.data.keys().map(String::as_str));
        keys.filter(|key| self.data.get(*key) != record.data.get(*key))
    }

    /// `data`, with the changes of `record`.
    pub fn with_changes(&self, record: &Record, mut data: Data) -> Data {
        for key in self.changed_keys(record) {
            match record.data.get(key) {
                Some(value) => data.insert(key.to_owned(), value.clone()),
                None => data.remove(key),
            };
        }
        data
    }

    /// Applies the changes of `record` to the newest data, as `mode` says.
    pub fn merge(&self, record: &Record, mode: OnConflict, newest: &mut Draft<'_>) -> Result<()> {
        let writers: Writers = newest.get_reserved(WRITERS)?.unwrap_or_default();
        let (saved_before, of_others): (Writers, Writers) =
            writers.into_iter().partition(|(_, by)| *by == self.request);
        let saved_before: BTreeSet<_> = saved_before.iter().map(|(key, _)| key.as_str()).collect();
        let keys: BTreeSet<_> = self.changed_keys(record).chain(saved_before.iter().copied()).collect();
        if keys.is_empty() {
            return Ok(());
        }
        match mode {
            OnConflict::Overwrite => return replace(record, newest),
            OnConflict::Fail if self.differs(newest, &saved_before)? => return Err(Error::Conflict),
            OnConflict::Fail | OnConflict::Merge => copy(keys.iter().copied(), record, newest)?,
        }
        let mut writers: Writers = of_others.into_iter().filter(|(key, _)| !keys.contains(key.as_str())).collect();
        let is_removed = |key: &str| newest.get_json(key).is_none();
        let mut surplus = writers.iter().filter(|(key, _)| is_removed(key)).count().saturating_sub(REMEMBERED_REMOVALS);
        writers.retain(|(key, _)| {
            let is_forgotten = surplus > 0 && is_removed(key);
            surplus -= usize::from(is_forgotten);
            !is_forgotten
        });
        writers.extend(keys.iter().map(|key| ((*key).to_owned(), self.request)));
        newest.insert_reserved(WRITERS, writers)
    }

    /// Whether `newest` differs from this in any key that is not `ignored`.
    fn differs(&self, newest: &Draft<'_>, ignored: &BTreeSet<&str>) -> Result<bool> {
        for key in newest.keys().chain(self.data.keys().map(String::as_str)).filter(|key| !ignored.contains(key)) {
            if newest.get::<Value>(key)?.as_ref() != self.data.get(key) {
                return Ok(true);
            }
        }
        Ok(false)
    }
}

fn app_keys(record: &Record) -> impl Iterator<Item = &str> {
    record.data.keys().map(String::as_str).filter(|key| *key != BASELINE)
}

/// Sets or removes each of `keys`, to be as in `record`.
fn copy<'a>(mut keys: impl Iterator<Item = &'a str>, record: &Record, draft: &mut Draft<'_>) -> Result<()> {
    keys.try_for_each(|key| match record.data.get(key) {
        Some(value) => draft.insert(key, value),
        None => Ok(_ = draft.remove(key)),
    })
}

/// Leaves `draft` with exactly the keys of `record`.
pub fn replace(record: &Record, draft: &mut Draft<'_>) -> Result<()> {
    let old_keys: Vec<_> = draft.keys().map(str::to_owned).collect();
    copy(old_keys.iter().map(String::as_str).chain(app_keys(record)), record, draft)
}
