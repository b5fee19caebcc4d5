//! Who is logged in: `::Authentication` writes it, and so does `::PerUser` under `user_key`.

use serde::{Deserialize, Serialize};
use starch_plugin_api::{Result, State, Value, json};

/// The user that a state is logged in as, through `::Authentication`.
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

    /// The stateless method that gives the login of `{username, realm}`, or null.
    pub const IDENTIFY: &str = "auth.identify";

    /// The login in `state`.
    pub fn of(state: &State<'_>) -> Result<Option<Self>> {
        state.get(Self::KEY)
    }

    /// The name of the state's user, under either kind of login. A state that is not loaded has none.
    pub fn user_of(state: &State<'_>) -> Result<Option<String>> {
        if !state.is_loaded() {
            return Ok(None);
        }
        match Self::of(state)? {
            Some(login) => Ok(Some(login.username)),
            None => KeyedUser::name_in(state),
        }
    }

    /// The detail of an event about this user.
    pub fn detail(&self) -> Value {
        json!({"user": self.username, "realm": self.realm})
    }
}

/// The user that a state's `user_key` names, for the plugins that do not know that option.
#[derive(Deserialize, PartialEq, Serialize)]
pub struct KeyedUser {
    name: Option<String>,
    /// In a note, tells the state that it is about from a later one of the same request.
    created: Option<u64>,
}

impl KeyedUser {
    /// The reserved key of an object whose `name` is the user that the session is listed under.
    pub const KEY: &str = "__STARCH_USER_KEY__";

    const NOTE: &str = "user_key";

    fn listed(state: &State<'_>) -> Result<Option<String>> {
        Ok(state.get::<Self>(Self::KEY)?.and_then(|listed| listed.name))
    }

    fn noted(state: &State<'_>) -> Result<Option<Self>> {
        Ok(state.note::<Option<Self>>(Self::NOTE)?.flatten())
    }

    fn name_in(state: &State<'_>) -> Result<Option<String>> {
        match Self::noted(state)? {
            Some(noted) if noted.created == state.created() => Ok(noted.name),
            _ => Self::listed(state),
        }
    }

    /// Has [`Login::user_of`] give `name`. That takes a note if the session is not listed under it, as an old one is not.
    pub fn publish(state: &mut State<'_>, name: Option<String>) -> Result<()> {
        let note = (name != Self::listed(state)?).then(|| Self { name, created: state.created() });
        if note == Self::noted(state)? { Ok(()) } else { state.set_note(Self::NOTE, note) }
    }
}
