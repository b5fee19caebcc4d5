//! `::StatusMessage`.

use serde::{Deserialize, Serialize};
use serde_json::json;
use starch::Result;

use crate::caller::Caller;

/// What a page tells of the request that led to it. Under axum and actix-web it is an extractor, which loads the one in `?mid=`.
#[derive(Clone, Debug, Default, Deserialize, Eq, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Status {
    /// What went well.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub status_msg: Option<String>,
    /// What went wrong.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub error_msg: Option<String>,
}

impl Status {
    /// Tells of a success.
    pub fn ok(message: impl Into<String>) -> Self {
        Self { status_msg: Some(message.into()), error_msg: None }
    }

    /// Tells of a failure.
    pub fn error(message: impl Into<String>) -> Self {
        Self { status_msg: None, error_msg: Some(message.into()) }
    }
}

/// Messages that are tied to one redirect.
///
/// ```
/// use starch_flows::{Flows, Status};
///
/// # pollster::block_on(async {
/// # let config = "plugins = '::StatusMessage'\nstore.class = '::Memory'";
/// # let mut state = starch::Manager::builder().toml(config).build().await?.state()?;
/// let mid = state.status().set(&Status::ok("Deleted.")).await?;
/// assert_eq!(state.status().load(&mid).await?, Status::ok("Deleted."));
/// assert_eq!(state.status().load(&mid).await?, Status::default());
/// # Ok::<_, starch::Error>(()) }).unwrap();
/// ```
///
/// # Errors
///
/// Every method can fail in [the ways that all flows share](crate::Flows#errors).
#[derive(Debug)]
#[must_use]
pub struct StatusMessages<S>(pub(crate) S);

impl<S: Caller> StatusMessages<S> {
    /// Keeps `status`, and returns the token to redirect with as `?mid=`.
    pub async fn set(self, status: &Status) -> Result<String> {
        self.0.invoke("status.set", status).await
    }

    /// Removes the status of `mid`, and returns it. It is empty if there is none.
    pub async fn load(self, mid: &str) -> Result<Status> {
        self.0.invoke("status.load", json!({"mid": mid})).await
    }
}
