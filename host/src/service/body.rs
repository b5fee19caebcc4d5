//! The JSON object in a request's body.

use serde::Deserialize;

use super::failure::Failure;
use super::headers::Text;
use crate::error::quoted;
use crate::json::{Fault, Index, Member};
use crate::manager::Manager;
use crate::manager::id::StateId;
use crate::state::draft::MAX_DEPTH;

/// Values stand two levels down, in `data` or `set`.
const MAX_BODY_DEPTH: usize = MAX_DEPTH + 2;

/// The keys that describe the visitor's request, which every route takes.
const REQUEST_KEYS: [&str; 5] = ["headers", "uri", "address", "http_method", "notes"];

/// An object whose members are not decoded until they are asked for.
pub struct Object<'a> {
    pub text: &'a str,
    pub index: Index,
}

fn invalid(at: usize) -> Failure {
    Failure::new(400, format_args!("invalid JSON at byte {at}: send one JSON object, in UTF-8"))
}

/// Whether `json` is an empty list or object. PHP and Lua write both alike.
fn is_empty(json: &str) -> bool {
    json.strip_prefix(['[', '{']).is_some_and(|rest| matches!(rest.trim_start(), "]" | "}"))
}

impl<'a> Object<'a> {
    /// A body that may have only a route's `own` keys, and those of the visitor's request.
    pub fn of_body(body: &'a [u8], own: &[&str]) -> Result<Self, Failure> {
        let text = str::from_utf8(body).map_err(|error| invalid(error.valid_up_to()))?;
        let object = Self::new(text.trim_start_matches('\u{feff}'), "the body")?;
        let is_known = |key| own.contains(&key) || REQUEST_KEYS.contains(&key);
        if let Some(unknown) = object.index.members(object.text).find(|member| !is_known(member.key)) {
            let known = [own, &REQUEST_KEYS].concat().join(", ");
            return Err(Failure::misshapen(format_args!("unknown key {}; the keys are {known}", quoted(unknown.key))));
        }
        Ok(object)
    }

    fn new(text: &'a str, name: &str) -> Result<Self, Failure> {
        match Index::new(text, MAX_BODY_DEPTH) {
            Ok(index) => Ok(Self { text, index }),
            Err(Fault::Syntax(at)) => Err(invalid(at)),
            Err(Fault::TooDeep) => Err(Failure::new(413, format_args!("a value nests deeper than {MAX_DEPTH} levels"))),
            Err(Fault::NotAnObject) => Err(Failure::misshapen(format_args!("{name} must be an object"))),
        }
    }

    /// How many keys it has beside those of the visitor's request.
    pub fn own_keys(&self) -> usize {
        self.members().filter(|member| !REQUEST_KEYS.contains(&member.key)).count()
    }

    pub fn json(&self, key: &str) -> Option<&'a str> {
        self.index.get(self.text, key)
    }

    /// The JSON of `key`, unless it is absent or `null`, which is how Go writes an empty map or list.
    pub fn given(&self, key: &str) -> Option<&'a str> {
        self.json(key).filter(|json| *json != "null")
    }

    pub fn members(&self) -> impl Iterator<Item = Member<'_>> {
        self.index.members(self.text)
    }

    pub fn object(&self, key: &str) -> Result<Option<Self>, Failure> {
        self.given(key).map(|json| Self::new(if is_empty(json) { "{}" } else { json }, key)).transpose()
    }

    /// The items of a list, of which an absent one has none.
    pub fn list<T: Deserialize<'a>>(&self, key: &str, expected: &str) -> Result<Vec<T>, Failure> {
        if self.json(key).is_some_and(is_empty) {
            Ok(Vec::new())
        } else {
            Ok(self.optional(key, expected)?.unwrap_or_default())
        }
    }

    pub fn flag(&self, key: &str) -> Result<bool, Failure> {
        Ok(self.optional(key, "true or false")?.unwrap_or_default())
    }

    /// `expected` describes a `T`, to follow "must be".
    pub fn optional<T: Deserialize<'a>>(&self, key: &str, expected: &str) -> Result<Option<T>, Failure> {
        let wrong = |_| Failure::misshapen(format_args!("{key} must be {expected}"));
        self.given(key).map(serde_json::from_str).transpose().map_err(wrong)
    }

    pub fn required<T: Deserialize<'a>>(&self, key: &str, expected: &str) -> Result<T, Failure> {
        self.optional(key, expected)?.ok_or_else(|| Failure::misshapen(format_args!("missing key {key:?}, {expected}")))
    }

    pub fn id(&self, key: &str, manager: &Manager) -> Result<StateId, Failure> {
        manager.parse_id(self.required::<Text<'_>>(key, "a string")?.as_str()).map_err(Failure::misshapen)
    }
}
