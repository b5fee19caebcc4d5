//! A record with its key, in one allocation: finding the key brings the text into the processor's cache too.

use std::time::Duration;

use starch_plugin_api::{Expires, REVOCATION_MARKER};

/// How many bytes an item may waste, so that a slightly shorter text needs no new allocation.
const SLACK: usize = 32;

pub struct Item {
    key_and_text: String,
    key_length: usize,
    /// In milliseconds since the epoch; `u64::MAX` is never.
    deadline: u64,
    /// The map's tick when this was last read or written.
    pub used: u64,
}

impl Item {
    pub fn new(key: &str, text: &str, deadline: u64, used: u64) -> Self {
        Self { key_and_text: [key, text].concat(), key_length: key.len(), deadline, used }
    }

    pub fn deadline(expires: Expires, now: Duration) -> u64 {
        expires.duration().map_or(u64::MAX, |ttl| (now + ttl).as_millis() as u64)
    }

    pub fn key(&self) -> &str {
        &self.key_and_text[..self.key_length]
    }

    pub fn text(&self) -> &str {
        &self.key_and_text[self.key_length..]
    }

    pub fn rewrite(&mut self, text: &str, deadline: u64, used: u64) {
        let needed = self.key_length + text.len();
        if (needed..=needed + SLACK).contains(&self.key_and_text.capacity()) {
            self.key_and_text.truncate(self.key_length);
            self.key_and_text.push_str(text);
            (self.deadline, self.used) = (deadline, used);
        } else {
            *self = Self::new(self.key(), text, deadline, used);
        }
    }

    /// The lowest is evicted first. Without its marker, a logged-out id could be written again.
    pub fn rank(&self) -> u64 {
        self.used | u64::from(self.text() == REVOCATION_MARKER) << 63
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
