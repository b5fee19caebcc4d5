//! One wizard. It has no current step: each page carries its own position, which is why the Back button works.

use serde::{Deserialize, Serialize};
use starch_ledger::Object;
use starch_plugin_api::{Error, Result, Value};

use crate::step::{Kind, NewStep, Step};

const MAX_STEPS: usize = 100;

/// The query parameter and form field that carry `ID_STEP`.
pub const PARAM: &str = "wid";

/// A position counts the steps taken: 0 is before the first, and 1 is on it.
#[derive(Default, Deserialize, Serialize)]
pub struct Wizard {
    steps: Vec<Step>,
    /// The furthest position handed out. A visitor cannot skip past it.
    pub reached: usize,
    pub stash: Object,
    /// The epoch second of its last change.
    pub touched: u64,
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
}

impl Wizard {
    /// Puts `steps` in after `position`.
    pub fn add_steps(&mut self, position: usize, steps: Vec<Value>) -> Result<()> {
        let too_many = || Error::too_large(format_args!("a wizard may have {MAX_STEPS} steps"));
        if steps.len() > MAX_STEPS {
            return Err(too_many());
        }
        let mut at = position;
        for (index, step) in steps.into_iter().enumerate() {
            let NewStep { step, force } =
                NewStep::parse(step).map_err(|error| error.context(format_args!("steps[{index}]")))?;
            let is_repeat = self.steps.iter().any(|known| (known.kind, &known.path) == (step.kind, &step.path));
            let is_second_last = step.last && self.steps.iter().any(|known| known.last);
            if (force || !is_repeat) && !is_second_last {
                self.steps.insert(at, step);
                at += 1;
                // Later positions now mean other steps.
                self.reached = position;
            }
        }
        if self.steps.len() > MAX_STEPS { Err(too_many()) } else { Ok(()) }
    }

    /// The nearest position before `position` whose step is `wanted`.
    pub fn earlier(&self, position: usize, wanted: impl Fn(&Step) -> bool) -> Option<usize> {
        self.steps.iter().take(position.saturating_sub(1)).rposition(wanted).map(|index| index + 1)
    }

    /// The move to `position`, for the wizard called `name`.
    pub fn move_to(&self, name: &str, position: usize) -> Move<'_> {
        let step = position.checked_sub(1).and_then(|index| self.steps.get(index));
        let id = format!("{name}_{position}");
        let done = step.is_none_or(|step| step.last);
        let uri = step.map(|step| if done { step.path.as_str().to_owned() } else { step.path.with_param(PARAM, &id) });
        let (kind, path) = step.map(|step| (step.kind, step.path.as_str())).unzip();
        Move { id, kind, path, uri, stash: &self.stash, done }
    }
}
