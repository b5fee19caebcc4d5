//! The keys of a loaded state.

use std::any::type_name;

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::State;
#[cfg(feature = "service")]
use super::edits::Replaces;
use crate::error::{Error, Result, quoted};
use crate::json::{self, Fault};

/// How deep a value may nest.
pub const MAX_DEPTH: usize = 100;

/// The app's keys of a state that is loaded. Its methods are those of [`State`], without the waiting.
///
/// ```
/// # pollster::block_on(async {
/// # let manager = starch::Manager::from_file("examples/starch.toml").await?;
/// # let mut state = manager.state()?;
/// # state.update(|data| data.insert("user_id", 42)).await?;
/// let mut draft = state.draft().await?;
/// draft.insert("theme", "dark")?;
/// assert!(draft.remove("user_id"));
/// assert_eq!(draft.to_json(), r#"{"theme":"dark"}"#);
/// # Ok::<_, starch::Error>(()) }).unwrap();
/// ```
pub struct Draft<'a>(pub(super) &'a mut State);

/// The error leaves out serde's message, which would quote the value.
pub(super) fn decode<T: DeserializeOwned>(key: Option<&str>, json: &str) -> Result<T> {
    serde_json::from_str(json).map_err(|_| {
        let subject = key.map_or_else(|| "the data".to_owned(), |key| format!("the value of {}", quoted(key)));
        let found = match json.as_bytes().first() {
            Some(b'"') => "a string",
            Some(b'{') => "an object",
            Some(b'[') => "an array",
            Some(b't' | b'f') => "a boolean",
            Some(b'n') => "null",
            _ => "a number",
        };
        Error::Invalid(format!("{subject} is {found} that cannot be read as {}", type_name::<T>()))
    })
}

pub(crate) fn encode(key: &str, value: impl Serialize) -> Result<String> {
    serde_json::to_string(&value)
        .map_err(|error| Error::Invalid(format!("the value of {} is not JSON: {error}", quoted(key))))
}

pub(super) fn check_value(key: &str, json: &str) -> Result<()> {
    json::check(json, MAX_DEPTH).map_err(|fault| match fault {
        Fault::TooDeep => Error::TooLarge(format!("the value of {} nests deeper than {MAX_DEPTH} levels", quoted(key))),
        _ => Error::Invalid(format!("the value of {} is not JSON", quoted(key))),
    })
}

impl Draft<'_> {
    /// The value of `key`.
    ///
    /// # Errors
    ///
    /// [`Error::Invalid`] if the value is no `T`.
    pub fn get<T: DeserializeOwned>(&self, key: &str) -> Result<Option<T>> {
        self.get_json(key).map(|json| decode(Some(key), json)).transpose()
    }

    /// The value of `key` as JSON text, exactly as it went in.
    #[inline]
    pub fn get_json(&self, key: &str) -> Option<&str> {
        self.0.json(key).filter(|_| !self.0.manager.is_reserved(key))
    }

    /// Sets `key`.
    ///
    /// # Errors
    ///
    /// [`Error::Invalid`] for a reserved key or a value that JSON cannot hold, and [`Error::TooLarge`] past 100 levels.
    pub fn insert(&mut self, key: &str, value: impl Serialize) -> Result<()> {
        self.insert_json(key, encode(key, value)?)
    }

    pub(crate) fn insert_json(&mut self, key: &str, json: String) -> Result<()> {
        if self.0.manager.is_reserved(key) {
            return Err(Error::Invalid(format!("the key {} is reserved for Starch and its plugins", quoted(key))));
        }
        check_value(key, &json)?;
        self.0.edits.put(self.0.status.snapshot(), key, Some(json));
        Ok(())
    }

    /// Removes `key`, and says whether it was there.
    pub fn remove(&mut self, key: &str) -> bool {
        let was_there = self.get_json(key).is_some();
        if was_there {
            self.0.edits.put(self.0.status.snapshot(), key, None);
        }
        was_there
    }

    /// Adds `amount` to the integer under `key`, or to 0 if there is no such key, and returns the sum.
    pub(crate) fn add<N: TryFrom<i128>>(&mut self, key: &str, amount: i128) -> Result<N> {
        let invalid = |problem| Error::Invalid(format!("cannot add to {}: {problem}", quoted(key)));
        let value = self.get_json(key).map_or(Ok(0), str::parse::<i128>).map_err(|_| invalid("it holds no integer"))?;
        let sum = value.checked_add(amount).and_then(|sum| Some((sum.to_string(), sum.try_into().ok()?)));
        let (json, sum) = sum.ok_or_else(|| invalid("the sum is out of range"))?;
        self.insert_json(key, json).map(|()| sum)
    }

    /// The app's keys.
    pub fn keys(&self) -> impl Iterator<Item = &str> {
        self.0.edits.keys(self.0.status.snapshot()).filter(|key| !self.0.manager.is_reserved(key))
    }

    /// All keys as the text of a JSON object.
    pub fn to_json(&self) -> String {
        self.json_after(String::new(), true)
    }

    /// `text`, followed by an object of all keys, as they are now or as they were without the changes.
    pub(crate) fn json_after(&self, text: String, with_changes: bool) -> String {
        let State { manager, status, edits, .. } = &self.0;
        edits.write(status.snapshot(), text, with_changes, |key| !manager.is_reserved(key)).finish()
    }
}

/// The changes that a client of the service sends. Reserved keys in them are ignored.
#[cfg(feature = "service")]
impl Draft<'_> {
    /// Sets or removes `key`, whatever another writer does to it meanwhile.
    pub(crate) fn patch(&mut self, key: &str, json: Option<&str>) -> Result<()> {
        if self.0.manager.is_reserved(key) {
            return Ok(());
        }
        if self.0.edits.put(self.0.status.snapshot(), key, json.map(str::to_owned)) {
            return json.map_or(Ok(()), |json| check_value(key, json));
        }
        if self.0.edits.replaces == Replaces::Nothing {
            self.0.edits.restated.push(key.to_owned());
        }
        Ok(())
    }

    /// Removes the keys that are not `kept`, and has a merge drop any that another writer adds meanwhile.
    pub(crate) fn keep_only(&mut self, kept: impl Fn(&str) -> bool) {
        let stale: Vec<_> = self.keys().filter(|key| !kept(key)).map(str::to_owned).collect();
        stale.iter().for_each(|key| _ = self.remove(key));
        self.0.edits.replaces = self.0.edits.replaces.max(Replaces::AppKeys);
    }
}

/// What the store for tower-sessions keeps beside the app's keys.
#[cfg(feature = "tower-sessions")]
impl Draft<'_> {
    pub(crate) fn get_reserved<T: DeserializeOwned>(&self, key: &str) -> Result<Option<T>> {
        self.0.json(key).map(|json| decode(Some(key), json)).transpose()
    }

    pub(crate) fn insert_reserved(&mut self, key: &str, value: impl Serialize) -> Result<()> {
        encode(key, value).map(|json| _ = self.0.edits.put(self.0.status.snapshot(), key, Some(json)))
    }

    pub(crate) fn set_expires(&mut self, expires: starch_plugin_api::Expires) {
        self.0.put_expires(expires);
    }
}
