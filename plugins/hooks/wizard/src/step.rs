//! A step, as callers write it and as it is kept.

use std::ops::Not;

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

/// A sub-wizard's steps stand in the same list as its parent's, so that positions and the Back button work across both.
#[derive(Deserialize, Serialize)]
pub struct Step {
    pub kind: Kind,
    pub path: LocalPath,
    /// Whether it ends the whole wizard.
    pub last: bool,
    #[serde(default, skip_serializing_if = "Value::is_null")]
    pub args: Value,
    /// The names of the sub-wizards that it is in, the outermost first.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub within: Vec<String>,
    /// Whether it ends the innermost of those.
    #[serde(default, skip_serializing_if = "Not::not")]
    pub returns: bool,
    /// Whether the latest move across it passed it by.
    #[serde(default, skip_serializing_if = "Not::not")]
    pub skipped: bool,
}

impl Step {
    /// Whether this step has no place beside `known`.
    pub fn clashes_with(&self, known: &Self, force: bool) -> bool {
        let is_repeat = (known.kind, &known.path, &known.args) == (self.kind, &self.path, &self.args);
        let is_second_last = (self.last && known.last) || (self.returns && known.returns);
        known.within == self.within && ((is_repeat && !force) || is_second_last)
    }
}

/// Something to add.
pub enum NewStep {
    /// With `force`, it goes in even if the wizard has it already.
    One {
        step: Step,
        force: bool,
    },
    SubWizard {
        name: String,
        steps: Vec<Value>,
    },
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a step: a path, or an object with redirect, forward, detach or wizard")]
struct StepFields {
    redirect: Option<LocalPath>,
    forward: Option<LocalPath>,
    detach: Option<LocalPath>,
    #[serde(default)]
    args: Value,
    #[serde(default)]
    last: bool,
    #[serde(default)]
    force: bool,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct SubWizardFields {
    wizard: String,
    steps: Vec<Value>,
}

impl NewStep {
    /// Reads a step of the sub-wizard `within`. A bare path is a redirect.
    pub fn parse(step: Value, within: &[String]) -> Result<Self> {
        if step.get("wizard").is_some() {
            let SubWizardFields { wizard, steps } = serde_json::from_value(step).map_err(Error::invalid)?;
            return Ok(Self::SubWizard { name: wizard, steps });
        }
        let step = if step.is_string() { serde_json::json!({"redirect": step}) } else { step };
        let written: StepFields = serde_json::from_value(step).map_err(Error::invalid)?;
        let (kind, path) = match (written.redirect, written.forward, written.detach) {
            (Some(path), None, None) => (Kind::Redirect, path),
            (None, Some(path), None) => (Kind::Forward, path),
            (None, None, Some(path)) => (Kind::Detach, path),
            _ => return Err(Error::invalid("give exactly one of redirect, forward and detach")),
        };
        let (last, returns) = (written.last && within.is_empty(), written.last && !within.is_empty());
        let step = Step { kind, path, last, args: written.args, within: within.to_vec(), returns, skipped: false };
        Ok(Self::One { step, force: written.force })
    }
}
