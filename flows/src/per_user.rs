//! `::PerUser`.

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::json;
use starch::Result;

use crate::caller::{Caller, Pair};

/// One of a user's logins.
#[derive(Clone, Debug, Deserialize, Eq, PartialEq, Serialize)]
#[non_exhaustive]
pub struct UserSession {
    /// The login's random name, which opens nothing.
    pub handle: String,
    /// Whether this is the session that asked.
    pub current: bool,
    /// The [label](crate::Auth::label) that the login was given.
    pub label: Option<String>,
    /// The epoch second of the login.
    pub created: u64,
    /// The epoch second of the session's last write, to within a minute.
    pub seen: u64,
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

    /// Ends the user's other sessions.
    pub async fn revoke_others(self) -> Result<()> {
        self.0.invoke("user.revoke_all", json!({"keep_current": true})).await
    }

    /// Ends all of the user's sessions, this one from its next load. To go on in a new one, log out next.
    pub async fn revoke_all(self) -> Result<()> {
        self.0.invoke("user.revoke_all", ()).await
    }
}
