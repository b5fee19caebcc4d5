//! A record with its key, in one allocation: finding the key brings the text into the processor's cache too.

use std::time::Duration;

use starch_plugin_api::{Expires, Key, REVOCATION_MARKER};

/// How many bytes an item may waste, so that a slightly shorter text needs no new allocation.
const SLACK: usize = 32;

/// Starts the id of a marker that records an import. It ends no record, but keeps an old cookie from being used again.
const IMPORT_RECEIPT: &str = "import~";

/// Every item of a lower priority is evicted before any of a higher one.
#[derive(Clone, Copy, Eq, PartialEq)]
pub enum Priority {
    /// A marker that ended no record. Anyone can cause these, by logging out with made-up ids.
    SpareMarker,
    Record,
    /// A marker that ended a record. Without it, the logged-out id could be written again.
    Marker,
}

impl Priority {
    /// The priority of `text` under `key`, where it replaces a live item of the priority `old`.
    pub fn of(key: Key<'_>, text: &str, old: Option<Self>) -> Self {
        match old {
            _ if text != REVOCATION_MARKER || key.id().starts_with(IMPORT_RECEIPT) => Self::Record,
            None | Some(Self::SpareMarker) => Self::SpareMarker,
            Some(Self::Record | Self::Marker) => Self::Marker,
        }
    }
}

pub struct Item {
    key_and_text: String,
    /// Narrow, so that the priority fits beside it.
    key_length: u32,
    pub priority: Priority,
    /// In milliseconds since the epoch; `u64::MAX` is never.
    deadline: u64,
    /// The map's tick when this was last read or written.
    pub used: u64,
}

impl Item {
    pub fn new(key: &str, text: &str, priority: Priority, deadline: u64, used: u64) -> Self {
        let key_length = key.len().try_into().expect("a key is far shorter than 4 GiB");
        Self { key_and_text: [key, text].concat(), key_length, priority, deadline, used }
    }

    pub fn deadline(expires: Expires, now: Duration) -> u64 {
        expires.duration().map_or(u64::MAX, |ttl| (now + ttl).as_millis() as u64)
    }

    pub fn key(&self) -> &str {
        &self.key_and_text[..self.key_length as usize]
    }

    pub fn text(&self) -> &str {
        &self.key_and_text[self.key_length as usize..]
    }

    pub fn rewrite(&mut self, text: &str, priority: Priority, deadline: u64, used: u64) {
        let needed = self.key_length as usize + text.len();
        if (needed..=needed + SLACK).contains(&self.key_and_text.capacity()) {
            self.key_and_text.truncate(self.key_length as usize);
            self.key_and_text.push_str(text);
            self.priority = priority;
            self.deadline = deadline;
            self.used = used;
        } else {
            *self = Self::new(self.key(), text, priority, deadline, used);
        }
    }

    /// The item with the lowest rank is evicted first.
    pub fn rank(&self) -> u64 {
        (self.priority as u64) << 62 | self.used
    }

    /// What is left of its TTL, or `None` if it has expired.
    pub fn ttl(&self, now: Duration) -> Option<Expires> {
        match self.deadline.checked_sub(now.as_millis() as u64) {
            _ if self.deadline == u64::MAX => Some(Expires::NEVER),
            Some(left @ 1..) => Some(Expires::remaining(Duration::from_millis(left))),
            _ => None,
        }
    }
}
