//! State ids: what they may look like, and how new ones are made.

use std::fmt;

use arrayvec::ArrayString;
use sha1::{Digest, Sha1};
use starch_plugin_api::KeyBuf;
use starch_plugin_api::wire::code::hook;
use starch_plugin_api::wire::{Message, Port};

use super::Manager;
use crate::error::{Error, Result};

const MAX_LENGTH: usize = 128;

/// A well-formed id. Whoever knows it can use the session, so `Debug` masks it.
#[derive(Clone, Eq, Hash, PartialEq)]
pub struct StateId(Text);

#[derive(Clone, Eq, Hash, PartialEq)]
enum Text {
    /// An id of up to 40 bytes, as Starch's own are, costs a request no allocation.
    Short(ArrayString<40>),
    Long(Box<str>),
}

impl StateId {
    /// The id itself.
    pub fn as_str(&self) -> &str {
        match &self.0 {
            Text::Short(text) => text,
            Text::Long(text) => text,
        }
    }
}

impl AsRef<str> for StateId {
    fn as_ref(&self) -> &str {
        self.as_str()
    }
}

impl fmt::Display for StateId {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(self.as_str())
    }
}

impl fmt::Debug for StateId {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("StateId(***)")
    }
}

/// Whether `text` is an id, before `id_pattern` narrows that.
pub fn is_well_formed(text: &str) -> bool {
    // With no branch and no table, the compiler checks sixteen bytes at a time.
    let is_allowed = |byte: u8| {
        ((byte | 0x20).wrapping_sub(b'a') < 26)
            | (byte.wrapping_sub(b'0') < 10)
            | (byte.wrapping_sub(b'-') < 2)
            | (byte == b'_')
    };
    (1..=MAX_LENGTH).contains(&text.len())
        && text.bytes().fold(0, |refused, byte| refused | u8::from(!is_allowed(byte))) == 0
}

impl Manager {
    /// The store's key for the state `id`.
    #[inline]
    pub(crate) fn key(&self, id: &StateId) -> KeyBuf<'_> {
        self.pipeline().namespace.key(id.as_str())
    }

    /// `text` as an id, if it is a well-formed one.
    #[inline]
    pub(crate) fn id_of(&self, text: &str) -> Option<StateId> {
        let is_id = is_well_formed(text) && self.0.id_pattern.as_ref().is_none_or(|pattern| pattern.is_match(text));
        is_id.then(|| StateId(ArrayString::from(text).map_or_else(|_| Text::Long(text.into()), Text::Short)))
    }

    pub(crate) fn parse_id(&self, text: &str) -> Result<StateId> {
        if let Some(id) = self.id_of(text) {
            return Ok(id);
        }
        let pattern = if self.0.id_pattern.is_some() { ", and must match id_pattern" } else { "" };
        Err(Error::Invalid(format!("malformed id: an id is 1 to {MAX_LENGTH} of A-Z a-z 0-9 _ . -{pattern}")))
    }

    pub(crate) fn generate_id(&self) -> Result<StateId> {
        let mut seed = [0; 32];
        getrandom::fill(&mut seed)
            .map_err(|error| Error::Plugin(format!("the system has no random bytes: {error}")))?;
        let mut id = hex::encode(Sha1::digest(seed));
        for plugin in &self.hooks().manager {
            let answer = plugin.ask(Message::new(hook::GENERATE_ID).with_name(&id), Port::none())?;
            if !answer.text().is_empty() {
                id = answer.text().to_owned();
            }
        }
        self.parse_id(&id).map_err(|error| Error::Config(format!("a generated id was refused: {error}")))
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn an_id_has_only_letters_digits_and_three_marks() {
        for letter in '\0'..'\u{200}' {
            let is_allowed = letter.is_ascii_alphanumeric() || "_.-".contains(letter);
            assert_eq!(super::is_well_formed(&format!("{letter:a^41}")), is_allowed, "{letter:?}");
        }
    }
}
