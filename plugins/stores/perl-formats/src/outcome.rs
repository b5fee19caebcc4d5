//! What comes of reading a record.

use serde_json::Value;

/// What a record holds.
#[derive(Debug, PartialEq)]
pub struct Decoded {
    /// A hash as an object, or the text of a scalar that CHI stored.
    pub value: Value,
    /// The epoch second at which CHI's header ends it.
    pub expires_at: Option<u64>,
    /// The hash's keys that were left out, each with the reason.
    pub left_out: Vec<(String, &'static str)>,
}

/// Why a record was not read.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub enum Unreadable {
    /// It is in none of Perl's formats.
    NotPerl,
    /// It starts as one, and then has this fault.
    Damaged(&'static str),
}
