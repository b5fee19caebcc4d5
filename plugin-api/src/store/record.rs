//! What a store returns.

use std::borrow::Cow;
use std::fmt;

use abi_stable::std_types::RBox;

use super::expires::Expires;
use crate::abi::layout::RawContents;

/// The text that the host writes in place of a record that was logged out or replaced. To a store it is a record like
/// any other, but one that evicts should drop it last if it replaced a live record, and first if it did not.
pub const REVOCATION_MARKER: &str = r#"{"__STARCH_REVOKED__":1}"#;

/// Starts the text of a value that is not UTF-8. A character follows for each byte.
const BINARY: &str = "\0binary:";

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

    /// A record from a store that keeps bytes. Another program's binary value becomes text that is no state, and from
    /// which [`bytes_of`](Self::bytes_of) gives the value back.
    ///
    /// ```
    /// use starch_plugin_api::{Expires, Record};
    ///
    /// let record = Record::from_bytes(vec![5, 0xff], Expires::NEVER);
    /// assert_eq!(*Record::bytes_of(record.text()), [5, 0xff]);
    /// ```
    #[inline]
    pub fn from_bytes(bytes: Vec<u8>, ttl: Expires) -> Self {
        let text = String::from_utf8(bytes)
            .unwrap_or_else(|binary| BINARY.chars().chain(binary.into_bytes().into_iter().map(char::from)).collect());
        Self::new(text, ttl)
    }

    /// The bytes that a record's `text` was [made from](Self::from_bytes).
    pub fn bytes_of(text: &str) -> Cow<'_, [u8]> {
        let binary = text.strip_prefix(BINARY).and_then(|rest| rest.chars().map(|char| char.try_into().ok()).collect());
        binary.map_or(Cow::Borrowed(text.as_bytes()), Cow::Owned)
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
