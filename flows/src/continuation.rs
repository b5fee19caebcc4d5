//! `::Continuation`.

use std::time::Duration;

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use starch::Result;

use crate::caller::Caller;
use crate::object::Object;

/// An action to resume later, with its context.
#[derive(Clone, Debug, Deserialize, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Continuation {
    /// The path to run.
    pub action: String,
    /// Data for the action, which the visitor never sees.
    pub stash: Object,
    /// The action's query parameters.
    pub params: Object,
    /// The path to return to afterwards.
    pub caller: Option<String>,
    /// Whether resuming the continuation deletes it.
    pub auto_delete: bool,
    /// Resuming one of a group deletes the others.
    pub group: Option<String>,
    /// The seconds that it has left. To save one without is to take the option `continuation_expires`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub expires: Option<u64>,
}

impl Continuation {
    /// Runs `action` once.
    pub fn new(action: impl Into<String>) -> Self {
        let (stash, params) = Default::default();
        Self { action: action.into(), stash, params, caller: None, auto_delete: true, group: None, expires: None }
    }

    /// A continuation that runs this one's caller, with the same stash. It is `None` if there is no caller.
    pub fn for_caller(&self) -> Option<Self> {
        Some(Self { stash: self.stash.clone(), ..Self::new(self.caller.clone()?) })
    }

    /// Lets the continuation lapse after `duration`, rounded up to a second.
    #[must_use]
    pub fn expires(self, duration: Duration) -> Self {
        let seconds = duration.as_secs().saturating_add((duration.subsec_nanos() > 0).into());
        Self { expires: Some(seconds.max(1)), ..self }
    }

    /// Adds a value to the continuation's stash.
    #[must_use]
    pub fn stash(mut self, key: &str, value: impl Into<Value>) -> Self {
        self.stash.insert(key.to_owned(), value.into());
        self
    }

    /// Adds a query parameter.
    #[must_use]
    pub fn param(mut self, name: &str, value: impl Into<Value>) -> Self {
        self.params.insert(name.to_owned(), value.into());
        self
    }

    /// Returns to `path` afterwards.
    #[must_use]
    pub fn caller(self, path: impl Into<String>) -> Self {
        Self { caller: Some(path.into()), ..self }
    }

    /// Puts the continuation in `group`, of which only one can be resumed.
    #[must_use]
    pub fn group(self, group: impl Into<String>) -> Self {
        Self { group: Some(group.into()), ..self }
    }

    /// Lets the continuation be resumed again and again.
    #[must_use]
    pub fn reusable(self) -> Self {
        Self { auto_delete: false, ..self }
    }
}

/// How to get to a saved continuation.
#[derive(Clone, Debug, Deserialize, Eq, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Link {
    /// The continuation's id.
    pub id: String,
    /// The path that resumes the continuation.
    pub uri: String,
}

/// A continuation in a list, with its link.
#[derive(Clone, Debug, Deserialize, PartialEq)]
#[non_exhaustive]
pub struct SavedContinuation {
    /// How to get to the continuation.
    #[serde(flatten)]
    pub link: Link,
    /// What was saved.
    #[serde(flatten)]
    pub continuation: Continuation,
}

/// Links that resume an action.
///
/// ```
/// use starch_flows::{Continuation, Flows};
///
/// # pollster::block_on(async {
/// # let config = "plugins = '::Continuation'\nstore.class = '::Memory'";
/// # let mut state = starch::Manager::builder().toml(config).build().await?.state()?;
/// let link = state.continuations().save(&Continuation::new("/books/delete").stash("book", 7)).await?;
/// assert_eq!(state.continuations().resume(&link.id).await?.unwrap().stash["book"], 7);
/// assert_eq!(state.continuations().resume(&link.id).await?, None);
/// # Ok::<_, starch::Error>(()) }).unwrap();
/// ```
///
/// # Errors
///
/// Every method can fail in [the ways that all flows share](crate::Flows#errors).
#[derive(Debug)]
#[must_use]
pub struct Continuations<S>(pub(crate) S);

impl<S: Caller> Continuations<S> {
    /// Keeps `continuation`, and returns the link that resumes it.
    ///
    /// # Errors
    ///
    /// [`Error::Invalid`](starch::Error::Invalid) if its action or its caller is not a path within the app.
    pub async fn save(self, continuation: &Continuation) -> Result<Link> {
        self.0.invoke("continuation.save", continuation).await
    }

    /// What was saved under `id`, which is deleted with its group.
    pub async fn resume(self, id: &str) -> Result<Option<Continuation>> {
        self.0.invoke("continuation.resume", json!({"id": id})).await
    }

    /// Deletes the continuation `id`, and says whether it was there.
    pub async fn delete(self, id: &str) -> Result<bool> {
        self.0.invoke("continuation.delete", json!({"id": id})).await
    }

    /// The continuations of `group`, or all of them, oldest first.
    pub async fn list(self, group: Option<&str>) -> Result<Vec<SavedContinuation>> {
        self.0.invoke("continuation.list", json!({"group": group})).await
    }

    /// Deletes the continuations of `group`, or all of them.
    pub async fn clear(self, group: Option<&str>) -> Result<()> {
        self.0.invoke("continuation.clear", json!({"group": group})).await
    }
}
