//! `::PerUser`.

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use starch::{Manager, Result};

use crate::caller::{Caller, Pair};

/// One of a user's logins.
#[derive(Clone, Debug, Deserialize, Eq, PartialEq, Serialize)]
#[non_exhaustive]
pub struct UserSession {
    /// The login's random name, which opens nothing.
    pub handle: String,
    /// Whether this is the session that asked.
    #[serde(default)]
    pub current: bool,
    /// The [label](crate::Auth::label) that the login was given.
    pub label: Option<String>,
    /// The epoch second of the login.
    pub created: u64,
    /// The epoch second of the session's last write, to within a minute.
    pub seen: u64,
}

/// Whoever is logged in, through `::Authentication` or under `user_key`.
#[derive(Clone, Debug, Deserialize, Eq, PartialEq, Serialize)]
#[non_exhaustive]
pub struct CurrentUser {
    /// The user's name, or number as text.
    pub user: String,
    /// The user's roles.
    pub roles: Vec<String>,
}

#[derive(Deserialize)]
struct Revoked {
    count: usize,
}

/// What all of a user's sessions share.
///
/// ```
/// use starch_flows::Flows;
///
/// # pollster::block_on(async {
/// # let config = "plugins = ['::Authentication', '::PerUser']\nstore.class = '::Memory'\nrealms.default = { password_type = 'clear', users.ann = { password = 'secret', roles = ['admin'] } }";
/// # let mut state = starch::Manager::builder().toml(config).build().await?.state()?;
/// state.auth().label("Firefox").login("ann", "secret").await?;
/// state.per_user().set("theme", "dark").await?;
/// assert_eq!(state.per_user().get::<String>("theme").await?.as_deref(), Some("dark"));
/// assert_eq!(state.per_user().sessions().await?[0].label.as_deref(), Some("Firefox"));
/// # Ok::<_, starch::Error>(()) }).unwrap();
/// ```
///
/// # Errors
///
/// Every method can fail in [the ways that all flows share](crate::Flows#errors). A change is
/// [`Error::Refused`](starch::Error::Refused) if nobody is logged in.
#[derive(Debug)]
#[must_use]
pub struct PerUser<S>(pub(crate) S);

impl<S: Caller> PerUser<S> {
    /// Who is logged in.
    pub async fn current(self) -> Result<Option<CurrentUser>> {
        self.0.invoke("user.current", ()).await
    }

    /// The value of `key`.
    pub async fn get<T: DeserializeOwned>(self, key: &str) -> Result<Option<T>> {
        self.0.invoke("user.get", json!({"key": key})).await
    }

    /// All values as one `T`, or `None` if nobody is logged in.
    pub async fn data<T: DeserializeOwned>(self) -> Result<Option<T>> {
        self.0.invoke("user.get", ()).await
    }

    /// Sets `key`.
    pub async fn set(self, key: &str, value: impl Serialize + Send) -> Result<()> {
        self.0.invoke("user.set", Pair { key, value }).await
    }

    /// Removes `key`.
    pub async fn remove(self, key: &str) -> Result<()> {
        self.0.invoke("user.remove", json!({"key": key})).await
    }

    /// The user's sessions, oldest first.
    pub async fn sessions(self) -> Result<Vec<UserSession>> {
        self.0.invoke("user.sessions", ()).await
    }

    /// Describes this session in that list, for example by its browser.
    pub async fn label(self, label: &str) -> Result<()> {
        self.0.invoke("user.label", json!({"label": label})).await
    }

    /// Marks this session, so that [`Users::revoke_tag`] ends it.
    pub async fn tag(self, tag: &str) -> Result<()> {
        self.0.invoke("user.tag", json!({"tag": tag})).await
    }

    /// Ends the user's session with that [handle](UserSession::handle), and says whether there was one.
    pub async fn revoke(self, handle: &str) -> Result<bool> {
        Ok(self.0.invoke::<Revoked>("user.revoke", json!({"handle": handle})).await?.count > 0)
    }

    /// Ends the user's other sessions.
    pub async fn revoke_others(self) -> Result<()> {
        self.0.invoke("user.revoke_all", json!({"keep_current": true})).await
    }

    /// Ends all of the user's sessions, this one from its next load. To go on in a new one, log out next.
    pub async fn revoke_all(self) -> Result<()> {
        self.0.invoke("user.revoke_all", ()).await
    }
}

/// Any user's sessions, from outside them: for an operator's tool, or a back-channel logout.
///
/// ```
/// use starch_flows::Users;
///
/// # pollster::block_on(async {
/// let config = "plugins = '::PerUser'\nuser_key = 'user_id'\nstore.class = '::Memory'";
/// let manager = starch::Manager::builder().toml(config).build().await?;
/// let mut state = manager.state()?;
/// state.insert("user_id", 42).await?;
/// state.save().await?;
///
/// assert_eq!(Users::of(&manager).revoke("42").await?, 1);
/// assert!(!manager.state_with_id(state.id()).await?.meta().await?.stored);
/// # Ok::<_, starch::Error>(()) }).unwrap();
/// ```
///
/// # Errors
///
/// Every method fails with [`Error::Invalid`](starch::Error::Invalid) if the config lacks the plugin or the realm, and with
/// [`Error::Store`](starch::Error::Store) if the store fails or a record cannot be decrypted.
#[derive(Clone, Copy, Debug)]
#[must_use]
pub struct Users<'a> {
    manager: &'a Manager,
    realm: Option<&'a str>,
}

impl<'a> Users<'a> {
    /// The users under `user_key`, or without that option those of the default realm.
    pub fn of(manager: &'a Manager) -> Self {
        Self { manager, realm: None }
    }

    /// The users of one of `::Authentication`'s realms.
    pub fn realm(self, realm: &'a str) -> Self {
        Self { realm: Some(realm), ..self }
    }

    async fn count(self, method: &str, args: Value) -> Result<usize> {
        Ok(self.manager.call::<Revoked>(method, args).await?.count)
    }

    /// The user's sessions, oldest first.
    pub async fn sessions(self, user: &str) -> Result<Vec<UserSession>> {
        self.manager.call("users.sessions", json!({"user": user, "realm": self.realm})).await
    }

    /// Ends all of the user's sessions, and says how many were listed.
    pub async fn revoke(self, user: &str) -> Result<usize> {
        self.revoke_except(user, &[]).await
    }

    /// Ends the user's sessions but those with these handles, and says how many were listed.
    pub async fn revoke_except(self, user: &str, handles: &[&str]) -> Result<usize> {
        self.count("users.revoke", json!({"user": user, "realm": self.realm, "except": handles})).await
    }

    /// Ends the user's session with that handle, and says whether there was one.
    pub async fn revoke_one(self, user: &str, handle: &str) -> Result<bool> {
        Ok(self.count("users.revoke", json!({"user": user, "realm": self.realm, "handle": handle})).await? > 0)
    }

    /// Ends the sessions that have this [tag](PerUser::tag), whoever's they are, and says how many.
    pub async fn revoke_tag(self, tag: &str) -> Result<usize> {
        self.count("users.revoke", json!({"tag": tag})).await
    }

    /// Ends all of the user's sessions and drops the data that they share, even if that cannot be decrypted.
    pub async fn forget(self, user: &str) -> Result<()> {
        self.count("users.forget", json!({"user": user, "realm": self.realm})).await.map(drop)
    }

    /// Sets the password of one of `::Authentication`'s users, and ends all of that user's sessions.
    ///
    /// # Errors
    ///
    /// [`Error::Invalid`](starch::Error::Invalid) for an unknown user or an empty password, or if the realm cannot store
    /// passwords.
    pub async fn set_password(self, username: &str, password: &str) -> Result<()> {
        let args = json!({"username": username, "password": password, "realm": self.realm});
        self.manager.call::<bool>("auth.set_password", args).await.map(drop)
    }
}
