//! How a record's text beyond ASCII stands in a table that Perl shares.
//!
//! Perl Starch hands its driver JSON as UTF-8 bytes. A driver that works in characters encodes each of them again, and
//! undoes that when it reads. Only ASCII means the same to both sides.

use std::borrow::Cow;
use std::fmt::Write;

use serde::de::IgnoredAny;

use crate::options::SqlOptions;

/// What MySQL's `latin1` makes of the bytes 0x80 to 0x9F.
const WINDOWS_1252: &str = "€\u{81}‚ƒ„…†‡ˆ‰Š‹Œ\u{8d}Ž\u{8f}\u{90}‘’“”•–—˜™š›œ\u{9d}žŸ";

#[derive(Clone, Copy, Eq, PartialEq)]
pub enum Encoding {
    Plain,
    /// JSON is written in ASCII.
    Escaped,
    /// That too, and JSON that was encoded twice is mended.
    Repaired,
}

impl Encoding {
    pub fn of(options: &SqlOptions) -> Self {
        match (options.repair_double_encoding, options.escape_non_ascii) {
            (true, _) => Self::Repaired,
            (false, true) => Self::Escaped,
            (false, false) => Self::Plain,
        }
    }

    /// What the table gets for `text`.
    pub fn encode(self, text: &str) -> Cow<'_, str> {
        if self == Self::Plain || text.is_ascii() || !is_json(text) {
            return text.into();
        }
        let mut escaped = String::with_capacity(text.len() * 2);
        for unit in text.encode_utf16() {
            match u8::try_from(unit) {
                Ok(ascii @ ..0x80) => escaped.push(ascii.into()),
                _ => _ = write!(escaped, "\\u{unit:04x}"),
            }
        }
        escaped.into()
    }

    /// The text of a row's `data`, which is empty if that is not UTF-8.
    pub fn decode(self, data: Vec<u8>) -> String {
        let text = String::from_utf8(data).unwrap_or_default();
        if self == Self::Plain || text.is_ascii() && !text.contains("\\u") || !is_json(&text) {
            return text;
        }
        // Escapes are read last, so that what Starch wrote is never taken for Perl's mistake.
        let repaired = if self == Self::Repaired { encoded_once(&text) } else { None };
        unescaped(repaired.as_ref().unwrap_or(&text))
    }

    /// Whether a row that reads as `text` may hold something other than what [`encode`](Self::encode) gives.
    pub fn is_ambiguous(self, text: &str) -> bool {
        text.is_empty() || self != Self::Plain && !text.is_ascii()
    }
}

/// A plugin's own record may be any text, in which an escape would mean nothing.
fn is_json(text: &str) -> bool {
    serde_json::from_str::<IgnoredAny>(text).is_ok()
}

/// The text whose UTF-8 has a byte for each character of `text`, if there is one.
fn encoded_once(text: &str) -> Option<String> {
    let in_windows_1252 = |letter| WINDOWS_1252.chars().zip(0x80..).find(|(known, _)| *known == letter);
    let byte = |letter: char| u8::try_from(letter).ok().or_else(|| Some(in_windows_1252(letter)?.1));
    String::from_utf8(text.chars().map(byte).collect::<Option<_>>()?).ok()
}

/// `json` with each escape of a character beyond ASCII replaced by that character.
fn unescaped(json: &str) -> String {
    let mut text = String::with_capacity(json.len());
    let mut rest = json;
    while let Some((before, after)) = rest.split_once('\\') {
        text += before;
        if let Some(letter) = escaped_letter(after) {
            text.push(letter);
            rest = &after[6 * letter.len_utf16() - 1..];
        } else {
            // What a backslash escapes starts no escape itself.
            let (escaped, after) = after.split_at_checked(1).unwrap_or(("", after));
            text.extend(["\\", escaped]);
            rest = after;
        }
    }
    text + rest
}

/// The character beyond ASCII that `text`, which follows a backslash, starts with the escape of.
fn escaped_letter(text: &str) -> Option<char> {
    let unit = |text: &str| u16::from_str_radix(text.strip_prefix('u')?.get(..4)?, 16).ok();
    let first = unit(text)?;
    let second = text.get(5..).and_then(|rest| unit(rest.strip_prefix('\\')?));
    char::decode_utf16([first].into_iter().chain(second)).next()?.ok().filter(|letter| !letter.is_ascii())
}
