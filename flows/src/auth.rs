//! `::Authentication`.

use std::time::Duration;

use serde::{Deserialize, Serialize};
use serde_json::json;
use starch::Result;

use crate::caller::Caller;
use crate::object::Object;

/// A user who is logged in. Under axum and actix-web it is an extractor, as is `Option<User>`.
#[derive(Clone, Debug, Deserialize, PartialEq, Serialize)]
#[non_exhaustive]
pub struct User {
    /// The name, as the realm spells it.
    pub username: String,
    /// The realm that knows the user.
    pub realm: String,
    /// The user's roles.
    pub roles: Vec<String>,
    /// Whatever else the realm has, except the password.
    #[serde(flatten)]
    pub fields: Object,
}

impl User {
    /// Whether the user has `role`.
    pub fn has_role(&self, role: &str) -> bool {
        self.roles.iter().any(|held| held == role)
    }
}

/// Login, logout and roles.
///
/// ```
/// use starch_flows::Flows;
///
/// # pollster::block_on(async {
/// # let config = "plugins = '::Authentication'\nstore.class = '::Memory'\nrealms.default = { password_type = 'clear', users.ann = { password = 'secret', roles = ['admin'] } }";
/// # let mut state = starch::Manager::builder().toml(config).build().await?.state()?;
/// assert_eq!(state.auth().login("ann", "wrong").await?, None);
/// assert!(state.auth().login("ann", "secret").await?.is_some_and(|user| user.has_role("admin")));
///
/// state.auth().logout().await?;
/// assert_eq!(state.auth().user().await?, None);
/// # Ok::<_, starch::Error>(()) }).unwrap();
/// ```
///
/// # Errors
///
/// Every method can fail in [the ways that all flows share](crate::Flows#errors).
#[derive(Debug)]
#[must_use]
pub struct Auth<S> {
    caller: S,
    realm: Option<String>,
    label: Option<String>,
}

impl<S: Caller> Auth<S> {
    pub(crate) fn new(caller: S) -> Self {
        Self { caller, realm: None, label: None }
    }

    /// Logs in to `realm` instead of the default one.
    pub fn realm(self, realm: &str) -> Self {
        Self { realm: Some(realm.to_owned()), ..self }
    }

    /// Describes the login in the list of the user's sessions, for example by its browser.
    pub fn label(self, label: &str) -> Self {
        Self { label: Some(label.to_owned()), ..self }
    }

    /// Logs the user in under a new id, and returns the user. For a wrong name or password it returns `None`, and
    /// changes nothing.
    ///
    /// # Errors
    ///
    /// [`Error::TooLarge`](starch::Error::TooLarge) for a password over 1,024 bytes,
    /// [`Error::Invalid`](starch::Error::Invalid) for an unknown realm, and [`Error::Store`](starch::Error::Store) if
    /// the realm's database fails.
    pub async fn login(self, username: &str, password: &str) -> Result<Option<User>> {
        let args = json!({"username": username, "password": password, "realm": self.realm, "label": self.label});
        self.caller.invoke("auth.login", args).await
    }

    /// Logs in a user whom the app has verified itself, as by OAuth, a passkey or a mailed link. No password is checked.
    /// For an unknown or inactive user it returns `None`, and changes nothing.
    pub async fn login_verified(self, username: &str) -> Result<Option<User>> {
        let args = json!({"username": username, "realm": self.realm, "label": self.label});
        self.caller.invoke("auth.login_verified", args).await
    }

    /// Changes the user's password and this session's id, and ends the user's other sessions. If `current` is wrong it
    /// returns `false`, and changes nothing.
    ///
    /// # Errors
    ///
    /// [`Error::Refused`](starch::Error::Refused) if nobody is logged in, [`Error::TooLarge`](starch::Error::TooLarge)
    /// for a password over 1,024 bytes, and [`Error::Invalid`](starch::Error::Invalid) for an empty one, or if the realm
    /// cannot store passwords.
    pub async fn set_password(self, current: &str, password: &str) -> Result<bool> {
        self.caller.invoke("auth.set_password", json!({"current": current, "password": password})).await
    }

    /// How long ago the user last logged in or changed the password, or `None` if nobody is logged in.
    pub async fn proof_age(self) -> Result<Option<Duration>> {
        Ok(self.caller.invoke::<Option<u64>>("auth.proof_age", ()).await?.map(Duration::from_secs))
    }

    /// Clears the state, and changes its id.
    pub async fn logout(self) -> Result<()> {
        self.caller.invoke("auth.logout", ()).await
    }

    /// The user who is logged in.
    pub async fn user(self) -> Result<Option<User>> {
        self.caller.invoke("auth.user", ()).await
    }

    /// Whether a user is logged in who has all of `roles`.
    pub async fn has_roles(self, roles: &[&str]) -> Result<bool> {
        self.caller.invoke("auth.has_roles", json!({"roles": roles})).await
    }
}
