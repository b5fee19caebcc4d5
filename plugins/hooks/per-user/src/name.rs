//! Users and tags as apps write them in JSON.

use starch_plugin_api::RawValue;

/// A value that is neither a user nor the lack of one.
pub struct NoName;

/// The user that a value stands for. `42`, `42.0` and `"42"` are one user, and `null`, `false` and `""` are nobody.
pub fn name_in(value: Option<&RawValue>) -> Result<Option<String>, NoName> {
    match value.map_or("null", RawValue::get) {
        "null" | "false" | r#""""# => Ok(None),
        text if text.starts_with('"') => serde_json::from_str(text).map(Some).map_err(|_| NoName),
        text if text.starts_with(['{', '[', 't']) => Err(NoName),
        number => Ok(Some(number.strip_suffix(".0").unwrap_or(number).to_owned())),
    }
}
