//! Where the members of an object are.

use std::collections::HashMap;

use super::scan::{self, Fault, Span};

/// Up to this many members, looking at each is quicker than hashing.
const FEW: usize = 24;

/// The members of one object. Its methods take the text that it was made from.
///
/// Of two members with the same key, the later one counts.
#[derive(Default)]
pub struct Index {
    entries: Vec<Entry>,
    #[expect(clippy::box_collection, reason = "most indexes have none, and are moved several times")]
    positions: Option<Box<HashMap<Box<str>, usize>>>,
}

struct Entry {
    span: Span,
    /// The key, if it is written with escapes.
    decoded: Option<Box<str>>,
}

/// One member of an object.
pub struct Member<'a> {
    /// The decoded key.
    pub key: &'a str,
    /// The value, as JSON.
    pub value: &'a str,
    pub(super) source: &'a str,
}

impl Entry {
    #[inline]
    fn key<'a>(&'a self, text: &'a str) -> &'a str {
        self.decoded.as_deref().unwrap_or_else(|| &text[self.span.key + 1..self.span.key_end - 1])
    }

    #[inline]
    fn has_key(&self, text: &str, key: &str) -> bool {
        match &self.decoded {
            Some(decoded) => **decoded == *key,
            None => {
                self.span.key_end - self.span.key == key.len() + 2
                    && text.as_bytes()[self.span.key + 1..].starts_with(key.as_bytes())
            }
        }
    }
}

/// Apart from its caller, so that the usual search of a few members stays small enough to inline.
#[inline(never)]
fn hashed_position(positions: &HashMap<Box<str>, usize>, key: &str) -> Option<usize> {
    positions.get(key).copied()
}

impl Index {
    /// Checks `text`, which may nest `max_depth` levels counting the object itself, and notes where its members are.
    pub fn new(text: &str, max_depth: usize) -> Result<Self, Fault> {
        let bytes = text.as_bytes();
        let (b'{', start) = scan::token(bytes, 0) else {
            return scan::check(text, max_depth).and(Err(Fault::NotAnObject));
        };
        let mut index = Self { entries: Vec::with_capacity(12), positions: None };
        let mut seen = 0;
        let mut bad_key = None;
        let scanned = scan::object(bytes, start, max_depth, |span, has_escapes| {
            // A key whose bit is still free repeats none before it. That is most keys, and spares them a search.
            let bit = 1u64 << ((span.key_end - span.key + 5 * usize::from(bytes[span.key + 1])) % 64);
            if seen & bit == 0 && !has_escapes && index.entries.len() < FEW {
                seen |= bit;
                index.entries.push(Entry { span, decoded: None });
            } else if index.add(text, span, has_escapes).is_err() {
                // Half of a surrogate pair is no text.
                bad_key = bad_key.or(Some(Fault::Syntax(span.key)));
            } else if has_escapes {
                seen = u64::MAX;
            }
        });
        scan::finish(bytes, scanned)?;
        bad_key.map_or(Ok(index), Err)
    }

    #[inline(never)]
    fn add(&mut self, text: &str, span: Span, has_escapes: bool) -> serde_json::Result<()> {
        let decoded = has_escapes.then(|| serde_json::from_str(&text[span.key..span.key_end])).transpose()?;
        let entry = Entry { span, decoded };
        if let Some(position) = self.position(text, entry.key(text)) {
            self.entries[position] = entry;
            return Ok(());
        }
        if self.entries.len() == FEW {
            self.positions = Some(Box::new(self.entries.iter().map(|entry| entry.key(text).into()).zip(0..).collect()));
        }
        if let Some(positions) = &mut self.positions {
            positions.insert(entry.key(text).into(), self.entries.len());
        }
        self.entries.push(entry);
        Ok(())
    }

    #[inline(always)]
    fn position(&self, text: &str, key: &str) -> Option<usize> {
        match &self.positions {
            Some(positions) => hashed_position(positions, key),
            None => self.entries.iter().position(|entry| entry.has_key(text, key)),
        }
    }

    /// The JSON of the member `key`.
    #[inline]
    pub fn get<'a>(&self, text: &'a str, key: &str) -> Option<&'a str> {
        let span = self.entries[self.position(text, key)?].span;
        Some(&text[span.value..span.end])
    }

    /// The members, in the order of the text.
    #[inline]
    pub fn members<'a>(&'a self, text: &'a str) -> impl ExactSizeIterator<Item = Member<'a>> {
        self.entries.iter().map(move |entry| Member {
            key: entry.key(text),
            value: &text[entry.span.value..entry.span.end],
            source: &text[entry.span.key..entry.span.end],
        })
    }
}
