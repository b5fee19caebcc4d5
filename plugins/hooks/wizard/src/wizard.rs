//! One wizard. It has no current step: each page carries its own position, which is why the Back button works.

use serde::{Deserialize, Serialize};
use starch_ledger::{Object, with_params};
use starch_plugin_api::{Error, Result, Value};

use crate::step::{Kind, NewStep, Step};

const MAX_STEPS: usize = 100;
const MAX_DEPTH: usize = 8;
const MAX_QUERY_BYTES: usize = 4096;

/// The query parameter and form field that carry `ID_STEP`.
pub const PARAM: &str = "wid";

pub type Params = serde_json::Map<String, Value>;

/// A position counts the steps taken: 0 is before the first, and 1 is on it.
#[derive(Default, Deserialize, Serialize)]
pub struct Wizard {
    steps: Vec<Step>,
    /// The furthest position handed out. A visitor cannot skip past it.
    reached: usize,
    pub stash: Object,
    /// The epoch second of its last change.
    pub touched: u64,
    #[serde(default, skip_serializing_if = "Params::is_empty")]
    params: Params,
}

/// Where a move leads. Past the end there is no step.
#[derive(Serialize)]
pub struct Move<'a> {
    id: String,
    kind: Option<Kind>,
    path: Option<&'a str>,
    uri: Option<String>,
    stash: &'a Object,
    pub done: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    args: Option<&'a Value>,
    #[serde(skip_serializing_if = "Params::is_empty")]
    params: &'a Params,
}

#[derive(Serialize)]
pub struct Description<'a> {
    id: String,
    position: usize,
    steps: Vec<DescribedStep<'a>>,
    stash: &'a Object,
    params: &'a Params,
}

#[derive(Serialize)]
struct DescribedStep<'a> {
    kind: Kind,
    path: &'a str,
    args: &'a Value,
    last: bool,
    within: &'a [String],
    skipped: bool,
    /// Only for a step that the visitor may go to.
    uri: Option<String>,
}

impl Wizard {
    fn step_at(&self, position: usize) -> Option<&Step> {
        self.steps.get(position.checked_sub(1)?)
    }

    /// Whether a visitor may be at `position`.
    pub fn was_handed_out(&self, position: usize) -> bool {
        position <= self.reached && !self.step_at(position).is_some_and(|step| step.skipped)
    }

    /// Puts `steps` in after `position`, in the sub-wizard that goes on from there.
    pub fn add_steps(&mut self, position: usize, steps: Vec<Value>) -> Result<()> {
        let within = self.step_at(position).map_or_else(Vec::new, |step| {
            step.within[..step.within.len().saturating_sub(step.returns.into())].to_vec()
        });
        let start = self.following(position) - 1;
        if self.insert(start, &within, steps)? > start {
            // Later positions now mean other steps.
            self.reached = position;
        }
        Ok(())
    }

    /// Inserts from the index `at`, and returns the index after the new steps.
    fn insert(&mut self, mut at: usize, within: &[String], steps: Vec<Value>) -> Result<usize> {
        let too_many = || Error::too_large(format_args!("a wizard may have {MAX_STEPS} steps"));
        if steps.len() > MAX_STEPS {
            return Err(too_many());
        }
        if within.len() > MAX_DEPTH {
            return Err(Error::too_large(format_args!("sub-wizards may be nested {MAX_DEPTH} deep")));
        }
        for (index, step) in steps.into_iter().enumerate() {
            let located = |error: Error| error.context(format_args!("steps[{index}]"));
            match NewStep::parse(step, within).map_err(located)? {
                NewStep::One { step, force } if self.steps.iter().any(|known| step.clashes_with(known, force)) => {}
                NewStep::One { .. } if self.steps.len() >= MAX_STEPS => return Err(too_many()),
                NewStep::One { step, .. } => {
                    self.steps.insert(at, step);
                    at += 1;
                }
                NewStep::SubWizard { name, steps } => {
                    let within = [within, &[name]].concat();
                    if !self.steps.iter().any(|known| known.within.starts_with(&within)) {
                        at = self.insert(at, &within, steps).map_err(located)?;
                    }
                }
            }
        }
        Ok(at)
    }

    /// The position after `position`. From a sub-wizard's last step, that is past the rest of the sub-wizard.
    fn following(&self, position: usize) -> usize {
        let Some(ending) = self.step_at(position).filter(|step| step.returns) else { return position + 1 };
        position
            + 1
            + self.steps.iter().skip(position).take_while(|step| step.within.starts_with(&ending.within)).count()
    }

    /// The position after `position` and `skipped` more steps. Nothing skips the wizard's end.
    pub fn later(&self, position: usize, skipped: usize) -> usize {
        let goes_on = |position: &usize| self.step_at(*position).is_some_and(|step| !step.last);
        let next = self.following(position);
        let way = std::iter::successors(Some(next), |at| goes_on(at).then(|| self.following(*at)));
        way.take(skipped.saturating_add(1)).last().unwrap_or(next)
    }

    /// Hands out the [`later`](Self::later) position, and closes those on the way.
    pub fn advance(&mut self, position: usize, skipped: usize) -> usize {
        let to = self.later(position, skipped);
        self.steps.iter_mut().zip(1..=to).skip(position).for_each(|(step, at)| step.skipped = at != to);
        self.reached = self.reached.max(to);
        to
    }

    /// Of the positions before `position` whose step is `wanted`, the `nth` nearest from 0.
    pub fn earlier(&self, position: usize, nth: usize, wanted: impl Fn(&Step) -> bool) -> Option<usize> {
        (1..position).rev().filter(|at| self.step_at(*at).is_some_and(|step| !step.skipped && wanted(step))).nth(nth)
    }

    /// Changes the parameters, and returns them.
    pub fn edit_params(&mut self, set: Params, unset: &[String]) -> Result<&Params> {
        if set.contains_key(PARAM) {
            return Err(Error::invalid(format_args!("the parameter {PARAM} is the wizard's own")));
        }
        self.params.retain(|name, _| !unset.contains(name));
        self.params.extend(set);
        if with_params("", &self.params).len() > MAX_QUERY_BYTES {
            return Err(Error::too_large(format_args!(
                "a wizard's params may have {MAX_QUERY_BYTES} bytes as a query"
            )));
        }
        Ok(&self.params)
    }

    /// The move to `position`, for the wizard called `name`.
    pub fn move_to(&self, name: &str, position: usize) -> Move<'_> {
        let step = self.step_at(position);
        let id = format!("{name}_{position}");
        let done = step.is_none_or(|step| step.last);
        let uri = step.map(|step| if done { step.path.as_str().to_owned() } else { step.path.with_param(PARAM, &id) });
        let uri = uri.map(|uri| if self.params.is_empty() { uri } else { with_params(&uri, &self.params) });
        let (kind, path) = step.map(|step| (step.kind, step.path.as_str())).unzip();
        let args = step.map(|step| &step.args).filter(|args| !args.is_null());
        Move { id, kind, path, uri, stash: &self.stash, done, args, params: &self.params }
    }

    /// The wizard called `name`, as seen from `position`.
    pub fn describe(&self, name: &str, position: usize) -> Description<'_> {
        let steps = self.steps.iter().zip(1..).map(|(step, at)| DescribedStep {
            kind: step.kind,
            path: step.path.as_str(),
            args: &step.args,
            last: step.last || step.returns,
            within: &step.within,
            skipped: step.skipped && at <= self.reached,
            uri: self.move_to(name, at).uri.filter(|_| step.kind == Kind::Redirect && self.was_handed_out(at)),
        });
        let id = format!("{name}_{position}");
        Description { id, position, steps: steps.collect(), stash: &self.stash, params: &self.params }
    }
}
