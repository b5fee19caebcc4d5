//! A user, as a realm has it in its config or database, or from a plugin.

use serde_json::Map;
use starch_plugin_api::Value;

pub struct Account {
    pub id: Value,
    pub username: String,
    /// As it is stored. Empty if the user has none.
    pub password: String,
    pub active: bool,
    /// Empty in a database, which is asked for them apart.
    pub roles: Vec<String>,
    /// What apps may see.
    pub fields: Map<String, Value>,
}
