//! Apps' values, which stay exactly as they went in.

use std::collections::BTreeMap;

use serde::Deserialize;
use starch_plugin_api::RawValue;

/// A JSON object.
pub type Object = BTreeMap<String, Box<RawValue>>;

/// The arguments of a method that sets one value.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Pair {
    /// What it is called.
    pub key: String,
    /// The value.
    pub value: Box<RawValue>,
}
