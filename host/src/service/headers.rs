//! Headers as the protocol has them: a flat list of names and values.

use std::borrow::Cow;
use std::fmt;

use serde::de::{Deserialize, Deserializer, Visitor};

use crate::cycle::ResponseParts;
use crate::json::push_string;

/// A JSON string as bytes. Clients turn a header that is not UTF-8 into half a surrogate pair, which is no reason to fail.
pub struct Text<'a>(pub Cow<'a, [u8]>);

impl Text<'_> {
    pub fn as_str(&self) -> &str {
        str::from_utf8(&self.0).unwrap_or_default()
    }
}

impl<'de: 'a, 'a> Deserialize<'de> for Text<'a> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct TextVisitor;

        impl<'de> Visitor<'de> for TextVisitor {
            type Value = Text<'de>;

            fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
                formatter.write_str("a string")
            }

            fn visit_borrowed_bytes<E>(self, bytes: &'de [u8]) -> Result<Self::Value, E> {
                Ok(Text(bytes.into()))
            }

            fn visit_bytes<E>(self, bytes: &[u8]) -> Result<Self::Value, E> {
                Ok(Text(bytes.to_vec().into()))
            }
        }

        deserializer.deserialize_bytes(TextVisitor)
    }
}

/// The headers that the client is to add to its response.
#[derive(Default)]
pub struct AddedHeaders(Vec<(String, String)>);

impl AddedHeaders {
    pub fn to_json(&self) -> String {
        let mut json =
            String::with_capacity(self.0.iter().map(|(name, value)| name.len() + value.len() + 6).sum::<usize>() + 2);
        json.push('[');
        for text in self.0.iter().flat_map(|(name, value)| [name, value]) {
            if json.len() > 1 {
                json.push(',');
            }
            push_string(&mut json, text);
        }
        json.push(']');
        json
    }
}

impl ResponseParts for AddedHeaders {
    fn status(&self) -> Option<u16> {
        None
    }

    fn header(&self, name: &str, index: usize) -> Option<&[u8]> {
        let mut named = self.0.iter().filter(|(known, _)| known.eq_ignore_ascii_case(name));
        named.nth(index).map(|(_, value)| value.as_bytes())
    }

    fn add_header(&mut self, name: &str, value: &str) {
        self.0.push((name.to_owned(), value.to_owned()));
    }

    fn set_header(&mut self, name: &str, value: &str) {
        self.0.retain(|(known, _)| !known.eq_ignore_ascii_case(name));
        self.add_header(name, value);
    }
}
