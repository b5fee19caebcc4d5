//! A record's file: its name, and its content, which is a line of JSON and then the record.

use std::time::Duration;

use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};
use starch_plugin_api::{Expires, Record, Result};

/// The first line of a file.
#[derive(Deserialize, Serialize)]
pub struct Header {
    pub key: String,
    /// An epoch second, or 0 for never.
    pub expiration: u64,
}

impl Header {
    pub fn parse(line: &[u8]) -> Option<Self> {
        serde_json::from_slice(line).ok()
    }

    pub fn followed_by(&self, data: &str) -> Result<String> {
        Ok(format!("{}\n{data}", serde_json::to_string(self)?))
    }

    pub fn ttl(&self, now: Duration) -> Option<Expires> {
        Expires::until(self.expiration, now)
    }
}

/// The number of a key's subfolder, and the name of its file.
pub fn name_of(key: &str) -> (u8, String) {
    let digest = Sha256::digest(key);
    (digest[0], hex::encode(digest))
}

pub fn is_name(name: &str) -> bool {
    name.len() == 2 * Sha256::output_size() && name.bytes().all(|byte| byte.is_ascii_hexdigit())
}

/// The record in `content`, unless it has expired. A damaged file reads as empty text, which the host reports.
pub fn record(content: &[u8], now: Duration) -> Option<Record> {
    let mut parts = content.splitn(2, |byte| *byte == b'\n');
    // Without its header, nothing says whether the record has expired.
    let Some(header) = parts.next().and_then(Header::parse) else { return Some(Record::new("", Expires::NEVER)) };
    Some(Record::new(parts.next().and_then(|data| str::from_utf8(data).ok()).unwrap_or_default(), header.ttl(now)?))
}
