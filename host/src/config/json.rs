//! Reads a config in JSON, with the line of each key.

use std::collections::HashMap;
use std::fmt;

use serde::de::{Deserializer, MapAccess, Visitor};
use serde_json::Value;
use serde_json::value::RawValue;

use super::child;
use crate::error::{Error, Result, quoted};

/// The config, and the lines by key path.
pub fn parse(text: &str, name: &str) -> Result<(Value, HashMap<String, usize>)> {
    let invalid = |problem: &str, line: usize| {
        let remedy = "keys and text go in double quotes, each key once, with no comments and no comma after the last";
        Error::Config(format!("invalid JSON: {problem} ({name}, line {line})\n  {remedy}"))
    };
    // This also bounds the depth.
    let root = serde_json::from_str(text)
        .map_err(|error| invalid(error.to_string().split(" at line ").next().unwrap_or_default(), error.line()))?;
    let breaks: Vec<_> = text.match_indices('\n').map(|(at, _)| at).collect();
    let mut lines = HashMap::new();
    let mut pending = vec![(String::new(), text.trim())];
    while let Some((path, json)) = pending.pop() {
        let mut keys = std::collections::HashSet::new();
        for (path, value) in members(&path, json) {
            let offset = value.get().as_ptr().addr() - text.as_ptr().addr();
            let line = breaks.partition_point(|at| *at < offset) + 1;
            if !keys.insert(path.clone()) {
                return Err(invalid(&format!("duplicate key {}", quoted(&path)), line));
            }
            lines.insert(path.clone(), line);
            pending.push((path, value.get()));
        }
    }
    Ok((root, lines))
}

/// What the object or list `json` holds, by key path.
fn members<'a>(path: &str, json: &'a str) -> Vec<(String, &'a RawValue)> {
    if let Ok(entries) = serde_json::Deserializer::from_str(json).deserialize_map(Entries) {
        return entries.into_iter().map(|(key, value)| (child(path, &key), value)).collect();
    }
    let items: Vec<&RawValue> = serde_json::from_str(json).unwrap_or_default();
    items.into_iter().enumerate().map(|(index, item)| (format!("{path}[{index}]"), item)).collect()
}

/// Reads an object's entries, repeated keys too.
struct Entries;

impl<'a> Visitor<'a> for Entries {
    type Value = Vec<(String, &'a RawValue)>;

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("an object")
    }

    fn visit_map<A: MapAccess<'a>>(self, mut map: A) -> Result<Self::Value, A::Error> {
        std::iter::from_fn(|| map.next_entry().transpose()).collect()
    }
}
