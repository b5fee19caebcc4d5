//! A record as it was read or written, with its keys indexed.

use std::sync::OnceLock;

use starch_plugin_api::{Expires, Record};

use crate::json::{Index, Member};

/// More than can be written here, so that what Perl's JSON encoder allowed still reads.
const MAX_READ_DEPTH: usize = 512;

pub struct Snapshot {
    record: Record,
    index: OnceLock<Index>,
    /// What the response needs of a record that was just written, so that it need not be indexed.
    pub written: Option<Settings>,
}

#[derive(Clone, Copy, Default)]
pub struct Settings {
    pub expires: Expires,
    pub persistent: bool,
}

impl Snapshot {
    /// Gives the record back if it is not a JSON object.
    #[inline]
    pub fn read(record: Record) -> Result<Self, Record> {
        match Index::new(record.text(), MAX_READ_DEPTH) {
            Ok(index) => Ok(Self { record, index: index.into(), written: None }),
            Err(_) => Err(record),
        }
    }

    /// A record that was just written. Most are never looked at again, so it is indexed on demand.
    pub fn written(record: Record, settings: Settings) -> Self {
        Self { record, index: OnceLock::new(), written: Some(settings) }
    }

    pub fn record(&self) -> &Record {
        &self.record
    }

    pub fn into_record(self) -> Record {
        self.record
    }

    #[inline]
    fn index(&self) -> &Index {
        self.index.get_or_init(|| Index::new(self.record.text(), MAX_READ_DEPTH).unwrap_or_default())
    }

    #[inline]
    pub fn get(&self, key: &str) -> Option<&str> {
        self.index().get(self.record.text(), key)
    }

    pub fn seconds(&self, key: &str) -> Option<u64> {
        self.get(key).and_then(seconds)
    }

    #[inline]
    pub fn members(&self) -> impl Iterator<Item = Member<'_>> {
        self.index().members(self.record.text())
    }
}

/// A count of seconds in a record. Perl may have written it as a string, or with a fraction.
pub fn seconds(json: &str) -> Option<u64> {
    json.parse().ok().or_else(|| json.trim_matches('"').parse::<f64>().ok().map(|seconds| seconds as u64))
}
