//! How a store call ends.

use abi_stable::std_types::{RNone, RSome};

use super::contract::Page;
use super::expires::Expires;
use super::record::Record;
use crate::abi::layout::RawReply;
use crate::error::{Error, Result};

/// The reply to a [`StoreCall`](crate::StoreCall).
#[derive(Debug)]
#[non_exhaustive]
pub enum Reply {
    /// The write, removal or flush happened.
    Done,
    /// The write happened, and the store now has this text, which a plugin encoded. Plugins that encode records
    /// reply this instead of `Done`, so that the next swap knows what to expect.
    Stored(String),
    /// The record.
    Found(Record),
    /// There is no record.
    Missing,
    /// The record was removed not long ago. This is the marker in its place, which a swap can expect.
    Revoked(Record),
    /// The stored text is not the expected one, and nothing changed.
    Conflict,
    /// The store failed for this reason, and a plugin swallowed the error. Count it as a failure.
    Unavailable(String),
    /// A page of ids.
    Page(Box<Page>),
    /// How many records were reaped.
    Count(u64),
    /// A method's result.
    Json(String),
    /// A reply from a later version of the API. Pass it on.
    Later(LaterReply),
}

/// See [`Reply::Later`].
pub struct LaterReply(Box<RawReply>);

impl std::fmt::Debug for LaterReply {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(formatter, "code {}", self.0.code)
    }
}

impl Reply {
    /// Whether a write, removal or flush happened.
    pub fn is_done(&self) -> bool {
        matches!(self, Self::Done | Self::Stored(_))
    }

    /// Turns a swallowed error back into an error.
    ///
    /// # Errors
    ///
    /// The reply is [`Unavailable`](Self::Unavailable).
    pub fn available(self) -> Result<Self> {
        match self {
            Self::Unavailable(reason) => Err(Error::new(reason)),
            reply => Ok(reply),
        }
    }

    #[inline(always)]
    pub(crate) fn from_raw(raw: RawReply) -> Result<Self> {
        match raw {
            RawReply { code: DONE, contents: RNone, .. } => Ok(Self::Done),
            RawReply { code: FOUND, number, contents: RSome(contents) } => {
                Ok(Self::Found(Record { contents, ttl: Expires::from_secs(number) }))
            }
            rarer => Self::from_rarer(rarer),
        }
    }

    fn from_rarer(raw: RawReply) -> Result<Self> {
        let raw = raw.checked()?;
        Ok(match raw.code {
            DONE => Self::Done,
            STORED => Self::Stored(raw.text().into()),
            MISSING => Self::Missing,
            REVOKED if let RSome(contents) = raw.contents => {
                Self::Revoked(Record { contents, ttl: Expires::from_secs(raw.number) })
            }
            CONFLICT => Self::Conflict,
            UNAVAILABLE => Self::Unavailable(raw.text().into()),
            PAGE => Page::new(serde_json::from_str(raw.text())?, raw.detail()).into(),
            COUNT => Self::Count(raw.number),
            JSON => Self::Json(raw.text().into()),
            _ => Self::Later(LaterReply(Box::new(raw))),
        })
    }
}

impl From<Page> for Reply {
    fn from(page: Page) -> Self {
        Self::Page(Box::new(page))
    }
}

const DONE: u32 = 0;
const STORED: u32 = 1;
const FOUND: u32 = 2;
const MISSING: u32 = 3;
const REVOKED: u32 = 4;
const CONFLICT: u32 = 5;
const UNAVAILABLE: u32 = 6;
const PAGE: u32 = 7;
const COUNT: u32 = 8;
const JSON: u32 = 9;

impl From<Reply> for RawReply {
    #[inline(always)]
    fn from(reply: Reply) -> Self {
        let of_record =
            |code, Record { contents, ttl }| Self { code, number: ttl.as_secs(), contents: RSome(contents) };
        match reply {
            Reply::Done => Self::of_number(DONE, 0),
            Reply::Stored(text) => Self::of_text(STORED, text, None),
            Reply::Found(record) => of_record(FOUND, record),
            Reply::Missing => Self::of_number(MISSING, 0),
            Reply::Revoked(marker) => of_record(REVOKED, marker),
            Reply::Conflict => Self::of_number(CONFLICT, 0),
            Reply::Unavailable(reason) => Self::of_text(UNAVAILABLE, reason, None),
            Reply::Page(page) => Self::of_text(PAGE, serde_json::Value::from(page.keys).to_string(), page.cursor),
            Reply::Count(number) => Self::of_number(COUNT, number),
            Reply::Json(json) => Self::of_text(JSON, json, None),
            Reply::Later(reply) => *reply.0,
        }
    }
}
