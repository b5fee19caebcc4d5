//! `::RequestToken`.

use serde_json::json;
use starch::Result;

use crate::caller::Caller;

/// One-time form tokens.
///
/// ```
/// use starch_flows::Flows;
///
/// # pollster::block_on(async {
/// # let config = "plugins = '::RequestToken'\nstore.class = '::Memory'";
/// # let mut state = starch::Manager::builder().toml(config).build().await?.state()?;
/// let token = state.tokens().create().await?;
/// assert!(state.tokens().validate(&token).await?);
/// assert!(!state.tokens().validate(&token).await?);
/// # Ok::<_, starch::Error>(()) }).unwrap();
/// ```
///
/// # Errors
///
/// Every method can fail in [the ways that all flows share](crate::Flows#errors). A wrong token is no error.
#[derive(Debug)]
#[must_use]
pub struct Tokens<S>(pub(crate) S);

impl<S: Caller> Tokens<S> {
    /// A new token.
    pub async fn create(self) -> Result<String> {
        self.0.invoke("token.create", ()).await
    }

    /// Uses `token` up, and says whether it was good.
    pub async fn validate(self, token: &str) -> Result<bool> {
        self.0.invoke("token.validate", json!({"token": token})).await
    }

    /// Drops every unused token. An app with a login of its own calls this there.
    pub async fn clear(self) -> Result<()> {
        self.0.invoke("token.clear", ()).await
    }

    /// The form field that carries a token: the option `request_name`.
    pub async fn field_name(self) -> Result<String> {
        self.0.invoke("token.name", ()).await
    }
}
