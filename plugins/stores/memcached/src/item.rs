//! The three things that the store asks of Memcached.

use std::num::NonZeroU64;

use starch_plugin_api::{Error, Expires, Record, Result};

/// The item limit of a server that was not told otherwise.
pub const USUAL_LIMIT: usize = 1 << 20;

/// What an item's header and terminators take of the limit, rounded up.
const OVERHEAD: usize = 80;

pub trait Items: Send + Sync + 'static {
    fn read(&self, key: &str) -> impl Future<Output = Result<Option<Item>>> + Send;

    /// Says whether the condition held. It is never sent twice.
    fn write(&self, write: Write<'_>) -> impl Future<Output = Result<bool>> + Send;

    fn erase(&self, key: &str) -> impl Future<Output = Result<()>> + Send;
}

pub struct Item {
    pub record: Record,
    pub version: Option<NonZeroU64>,
}

impl Item {
    pub fn new(bytes: Vec<u8>, ttl: Option<i64>, cas: Option<u64>) -> Self {
        let ttl = ttl.and_then(|ttl| u64::try_from(ttl).ok()).map_or(Expires::NEVER, |ttl| ttl.max(1).into());
        Self { record: Record::from_bytes(bytes, ttl), version: cas.and_then(NonZeroU64::new) }
    }
}

pub struct Write<'a> {
    pub key: &'a str,
    pub data: &'a str,
    pub exptime: u32,
    pub condition: Condition,
}

pub enum Condition {
    None,
    Absent,
    Unchanged(NonZeroU64),
}

impl Write<'_> {
    /// Checked before sending, because a server that refuses a large item also drops the old one.
    pub fn must_fit(&self, limit: usize) -> Result<()> {
        if self.key.len() + self.data.len() + OVERHEAD <= limit {
            return Ok(());
        }
        Err(Error::too_large(format_args!(
            "a record of {} bytes does not fit, with its key, in Memcached's item limit of {limit} bytes (`-I`)",
            self.data.len()
        )))
    }
}
