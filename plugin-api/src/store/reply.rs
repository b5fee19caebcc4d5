//! How a store call ends.

use abi_stable::std_types::{RNone, RString};

use crate::abi::layout::RawReply;
use crate::{Error, Expires, Page, Record, Result};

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
    Page(Page),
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
    pub fn available(self) -> Result<Self> {
        match self {
            Self::Unavailable(reason) => Err(Error::new(reason)),
            reply => Ok(reply),
        }
    }

    #[inline(always)]
    pub(crate) fn from_raw(raw: RawReply) -> Result<Self> {
        match raw.code {
            DONE => Ok(Self::Done),
            FOUND => {
                Ok(Self::Found(Record { text: raw.text, stored: raw.detail, life: Expires::from_secs(raw.number) }))
            }
            _ => Self::from_rarer(raw),
        }
    }

    fn from_rarer(raw: RawReply) -> Result<Self> {
        if raw.is_error() {
            return Err(raw.to_error());
        }
        let RawReply { code, number, text, detail, object } = raw;
        let life = Expires::from_secs(number);
        Ok(match code {
            STORED => Self::Stored(text.into()),
            MISSING => Self::Missing,
            REVOKED => Self::Revoked(Record { text, stored: detail, life }),
            CONFLICT => Self::Conflict,
            UNAVAILABLE => Self::Unavailable(text.into()),
            PAGE => Self::Page(Page::new(serde_json::from_str(&text)?, detail.into_option().map(RString::into_string))),
            COUNT => Self::Count(number),
            JSON => Self::Json(text.into()),
            _ => Self::Later(LaterReply(Box::new(RawReply { code, number, text, detail, object }))),
        })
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
        match reply {
            Reply::Done => Self::of_code(DONE),
            Reply::Found(record) => Self::of_record(FOUND, record),
            rarer => Self::of_any(rarer),
        }
    }
}

impl RawReply {
    #[inline(always)]
    fn of_record(code: u32, Record { text, stored, life }: Record) -> Self {
        Self { code, number: life.as_secs(), text, detail: stored, object: RNone }
    }

    fn of_any(reply: Reply) -> Self {
        let of_text = |code, text: String| Self { text: text.into(), ..Self::of_code(code) };
        match reply {
            Reply::Done => Self::of_code(DONE),
            Reply::Stored(text) => of_text(STORED, text),
            Reply::Found(record) => Self::of_record(FOUND, record),
            Reply::Missing => Self::of_code(MISSING),
            Reply::Revoked(marker) => Self::of_record(REVOKED, marker),
            Reply::Conflict => Self::of_code(CONFLICT),
            Reply::Unavailable(reason) => of_text(UNAVAILABLE, reason),
            Reply::Page(Page { keys, cursor }) => Self {
                detail: cursor.map(RString::from).into(),
                ..of_text(PAGE, serde_json::Value::from(keys).to_string())
            },
            Reply::Count(number) => Self { number, ..Self::of_code(COUNT) },
            Reply::Json(json) => of_text(JSON, json),
            Reply::Later(reply) => *reply.0,
        }
    }
}
