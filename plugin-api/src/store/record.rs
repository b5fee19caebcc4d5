//! What a store returns.

use std::fmt;

use abi_stable::std_types::RBox;

use super::expires::Expires;
use crate::abi::layout::RawContents;

/// The text that the host writes in place of a record that was logged out or replaced. To a store it is a record like
/// any other, but one that evicts should drop it last if it replaced a live record, and first if it did not.
pub const REVOCATION_MARKER: &str = r#"{"__STARCH_REVOKED__":1}"#;

/// A record's text and remaining TTL.
///
/// A plugin that encodes records keeps the text as stored beside the text as decoded, because a swap compares what is
/// stored.
///
/// ```
/// use starch_plugin_api::{Expires, Record};
///
/// let record = Record::new("e30=", Expires::from_secs(60)).decoded("{}");
/// assert_eq!((record.text(), record.stored()), ("{}", "e30="));
/// assert_eq!(record.life().as_secs(), 60);
/// ```
#[derive(Clone)]
pub struct Record {
    /// The decoded text, and as its `detail` the stored text if the two differ.
    pub(super) contents: RBox<RawContents>,
    pub(super) ttl: Expires,
}

impl Record {
    /// A record that has `ttl` left. A store that cannot tell gives [`Expires::NEVER`].
    #[inline]
    pub fn new(text: impl Into<String>, ttl: Expires) -> Self {
        Self { contents: RawContents::boxed(text.into(), None), ttl }
    }

    /// The text, as decoded so far.
    #[inline]
    pub fn text(&self) -> &str {
        self.contents.text.as_str()
    }

    /// The text as the store has it: what a swap or a conditional removal must expect.
    #[inline]
    pub fn stored(&self) -> &str {
        self.contents.detail.as_ref().unwrap_or(&self.contents.text).as_str()
    }

    /// The record's remaining time to live.
    pub fn life(&self) -> Expires {
        self.ttl
    }

    /// Makes the record read as `text`, and keeps what is [`stored`](Self::stored). Decode what cannot be read to `""`:
    /// the host then counts it as missing, and leaves it in the store.
    #[must_use]
    pub fn decoded(mut self, text: impl Into<String>) -> Self {
        let encoded = std::mem::replace(&mut self.contents.text, text.into().into());
        self.contents.detail.get_or_insert(encoded);
        self
    }
}

impl fmt::Debug for Record {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Record").field("bytes", &self.text().len()).field("ttl", &self.ttl).finish()
    }
}
