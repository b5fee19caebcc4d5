//! `::Continuation`.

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
    /// Whether resuming deletes it.
    pub auto_delete: bool,
    /// Resuming one of a group deletes the others.
    pub group: Option<String>,
}

impl Continuation {
    /// Runs `action` once.
    pub fn new(action: impl Into<String>) -> Self {
        let (stash, params) = Default::default();
        Self { action: action.into(), stash, params, caller: None, auto_delete: true, group: None }
    }

    /// Adds to its stash.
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

    /// Makes it one of a choice.
    #[must_use]
    pub fn group(self, group: impl Into<String>) -> Self {
        Self { group: Some(group.into()), ..self }
    }

    /// Lets it be resumed again and again.
    #[must_use]
    pub fn reusable(self) -> Self {
        Self { auto_delete: false, ..self }
    }
}

/// How to get to a saved continuation.
#[derive(Clone, Debug, Deserialize, Eq, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Link {
    /// Its id.
    pub id: String,
    /// The path that resumes it.
    pub uri: String,
}

/// A continuation in a list, with its link.
#[derive(Clone, Debug, Deserialize, PartialEq)]
#[non_exhaustive]
pub struct SavedContinuation {
    /// How to get to it.
    #[serde(flatten)]
    pub link: Link,
    /// What was saved.
    #[serde(flatten)]
    pub continuation: Continuation,
}

/// Links that resume an action.
#[derive(Debug)]
#[must_use]
pub struct Continuations<S>(pub(crate) S);

impl<S: Caller> Continuations<S> {
    /// Keeps `continuation`. An action or caller on another site is an error.
    pub async fn save(self, continuation: &Continuation) -> Result<Link> {
        self.0.invoke("continuation.save", continuation).await
    }

    /// What was saved under `id`, which is deleted with its group.
    pub async fn resume(self, id: &str) -> Result<Option<Continuation>> {
        self.0.invoke("continuation.resume", json!({"id": id})).await
    }

    /// Deletes one, and says whether it was there.
    pub async fn delete(self, id: &str) -> Result<bool> {
        self.0.invoke("continuation.delete", json!({"id": id})).await
    }

    /// Those of `group`, or all, oldest first.
    pub async fn list(self, group: Option<&str>) -> Result<Vec<SavedContinuation>> {
        self.0.invoke("continuation.list", json!({"group": group})).await
    }

    /// Deletes those of `group`, or all.
    pub async fn clear(self, group: Option<&str>) -> Result<()> {
        self.0.invoke("continuation.clear", json!({"group": group})).await
    }
}
