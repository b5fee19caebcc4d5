//! Who is logged in: `::Authentication` writes it, and `::PerUser` reads it.

use serde::{Deserialize, Serialize};
use starch_plugin_api::{Result, State, Value};

/// The user that a state is logged in as.
#[derive(Deserialize, PartialEq, Serialize)]
pub struct Login {
    /// The realm that knows the user.
    pub realm: String,
    /// The name, as the realm spells it.
    pub username: String,
    /// The row's id in a database realm, else null. It tells the user from a later one of the same name.
    pub id: Value,
}

impl Login {
    /// The reserved key that it is kept under.
    pub const KEY: &str = "__STARCH_LOGIN__";

    /// The method that is called, if a plugin adds it, after the login in a state changed and before its id does.
    pub const TRACK: &str = "user.track";

    /// The login in `state`.
    pub fn of(state: &State<'_>) -> Result<Option<Self>> {
        state.get(Self::KEY)
    }
}
