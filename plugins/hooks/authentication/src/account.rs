//! A user, as a realm has it in its config or database.

use serde_json::Map;
use starch_plugin_api::Value;

pub struct Account {
    pub id: Value,
    pub username: String,
    pub password: String,
    pub active: bool,
    /// What apps may see.
    pub fields: Map<String, Value>,
}
