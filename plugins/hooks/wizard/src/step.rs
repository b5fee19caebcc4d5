//! A step, as callers write it and as it is kept.

use serde::{Deserialize, Serialize};
use starch_ledger::LocalPath;
use starch_plugin_api::{Error, Result, Value};

/// How the app gets to a step.
#[derive(Clone, Copy, Deserialize, Eq, PartialEq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Kind {
    Redirect,
    Forward,
    Detach,
}

#[derive(Deserialize, Serialize)]
pub struct Step {
    pub kind: Kind,
    pub path: LocalPath,
    pub last: bool,
}

/// A step to add.
pub struct NewStep {
    pub step: Step,
    /// Whether it goes in even if the wizard has it already.
    pub force: bool,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a step: a path, or an object with redirect, forward or detach")]
struct StepFields {
    redirect: Option<LocalPath>,
    forward: Option<LocalPath>,
    detach: Option<LocalPath>,
    #[serde(default)]
    last: bool,
    #[serde(default)]
    force: bool,
}

impl NewStep {
    /// A bare path is a redirect.
    pub fn parse(step: Value) -> Result<Self> {
        let step = if step.is_string() { serde_json::json!({"redirect": step}) } else { step };
        let written: StepFields = serde_json::from_value(step).map_err(Error::invalid)?;
        let (kind, path) = match (written.redirect, written.forward, written.detach) {
            (Some(path), None, None) => (Kind::Redirect, path),
            (None, Some(path), None) => (Kind::Forward, path),
            (None, None, Some(path)) => (Kind::Detach, path),
            _ => return Err(Error::invalid("give exactly one of redirect, forward and detach")),
        };
        Ok(Self { step: Step { kind, path, last: written.last }, force: written.force })
    }
}
