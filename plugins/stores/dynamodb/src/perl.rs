//! Reads an item that Perl wrote, with an attribute for each key, as JSON.

use aws_sdk_dynamodb::primitives::Blob;
use aws_sdk_dynamodb::types::AttributeValue;
use base64::prelude::{BASE64_STANDARD, Engine};
use starch_plugin_api::{RawValue, Value};

use crate::item::Item;

/// How the text of a Perl item starts. Starch writes no such space, so a swap can tell when none is involved.
pub const OPENING: &str = "{ ";

/// `item` as a JSON object. An item always gives the same text, which a swap relies on.
pub fn object(item: &Item) -> String {
    let members = item.iter().map(|(name, value)| format!("{}:{}", string(name), json(value)));
    format!("{OPENING}{}}}", sorted(members))
}

fn json(value: &AttributeValue) -> String {
    match value {
        AttributeValue::S(text) => match text.as_str() {
            "__UNDEF__" => "null".into(),
            "__EMPTY__" => string(""),
            _ => text.strip_prefix("__SERIALIZED__:").filter(is_json).map_or_else(|| string(text), str::to_owned),
        },
        AttributeValue::N(digits) => number(digits),
        AttributeValue::Bool(truth) => truth.to_string(),
        AttributeValue::B(bytes) => binary(bytes),
        AttributeValue::M(members) => object(members),
        AttributeValue::L(items) => format!("[{}]", items.iter().map(json).collect::<Vec<_>>().join(",")),
        AttributeValue::Ss(set) => format!("[{}]", sorted(set.iter().map(|text| string(text)))),
        AttributeValue::Ns(set) => format!("[{}]", sorted(set.iter().map(|digits| number(digits)))),
        AttributeValue::Bs(set) => format!("[{}]", sorted(set.iter().map(binary))),
        _ => "null".into(),
    }
}

fn sorted(parts: impl Iterator<Item = String>) -> String {
    let mut parts: Vec<_> = parts.collect();
    parts.sort();
    parts.join(",")
}

fn is_json(text: &&str) -> bool {
    serde_json::from_str::<&RawValue>(text).is_ok()
}

fn string(text: &str) -> String {
    Value::from(text).to_string()
}

/// Keeps all 38 digits.
fn number(digits: &str) -> String {
    if is_json(&digits) { digits.to_owned() } else { string(digits) }
}

fn binary(bytes: &Blob) -> String {
    string(&BASE64_STANDARD.encode(bytes))
}
