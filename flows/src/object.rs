//! The untyped form of the values that flows carry.

/// A JSON object.
pub type Object = serde_json::Map<String, serde_json::Value>;
