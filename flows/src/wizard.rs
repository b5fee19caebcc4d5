//! `::Wizard`.

use serde::de::DeserializeOwned;
use serde::ser::SerializeMap;
use serde::{Deserialize, Serialize, Serializer};
use serde_json::{Value, json};
use starch::Result;

use crate::caller::Caller;
use crate::object::Object;

/// How the app gets to a step.
#[derive(Clone, Copy, Debug, Deserialize, Eq, PartialEq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum StepKind {
    /// The browser is sent to the step's path.
    Redirect,
    /// The step runs within the request. If it has nothing to show, the flow goes on.
    Forward,
    /// The step runs within the request, and its response is final.
    Detach,
}

/// A step to add to a wizard.
#[derive(Clone, Debug)]
#[must_use]
pub struct Step {
    target: Target,
    args: Value,
    last: bool,
    force: bool,
}

#[derive(Clone, Debug)]
enum Target {
    Path(StepKind, String),
    SubWizard(String, Vec<Step>),
}

impl Step {
    fn new(kind: StepKind, path: &str) -> Self {
        Self::to(Target::Path(kind, path.to_owned()))
    }

    fn to(target: Target) -> Self {
        Self { target, args: Value::Null, last: false, force: false }
    }

    /// A sub-wizard, which shares the stash. Its [`last`](Self::last) step ends only the sub-wizard. It is dropped if
    /// the wizard has one of that name already. It can itself have no `args`, and be neither `last` nor forced.
    pub fn wizard(name: &str, steps: &[Self]) -> Self {
        Self::to(Target::SubWizard(name.to_owned(), steps.to_vec()))
    }

    /// See [`StepKind::Redirect`].
    pub fn redirect(path: &str) -> Self {
        Self::new(StepKind::Redirect, path)
    }

    /// See [`StepKind::Forward`].
    pub fn forward(path: &str) -> Self {
        Self::new(StepKind::Forward, path)
    }

    /// See [`StepKind::Detach`].
    pub fn detach(path: &str) -> Self {
        Self::new(StepKind::Detach, path)
    }

    /// Gives the step arguments, which its handler gets and the visitor never sees.
    pub fn args(self, args: impl Into<Value>) -> Self {
        Self { args: args.into(), ..self }
    }

    /// Makes the step end the flow. It is dropped if the wizard has such a step already.
    pub fn last(self) -> Self {
        Self { last: true, ..self }
    }

    /// Has the step added even if the wizard has an equal one already.
    pub fn force(self) -> Self {
        Self { force: true, ..self }
    }
}

impl Serialize for Step {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut step = serializer.serialize_map(None)?;
        match &self.target {
            Target::Path(kind, path) => step.serialize_entry(kind, path)?,
            Target::SubWizard(name, steps) => {
                step.serialize_entry("wizard", name)?;
                step.serialize_entry("steps", steps)?;
            }
        }
        if !self.args.is_null() {
            step.serialize_entry("args", &self.args)?;
        }
        for (flag, is_set) in [("last", self.last), ("force", self.force)] {
            if is_set || matches!(self.target, Target::Path(..)) {
                step.serialize_entry(flag, &is_set)?;
            }
        }
        step.end()
    }
}

/// Where a wizard leads. Past its last step, `kind`, `path` and `uri` are `None`.
#[derive(Clone, Debug, Deserialize, PartialEq)]
#[non_exhaustive]
pub struct Move {
    /// The wizard's id at that step.
    pub id: String,
    /// How the app gets to the step.
    pub kind: Option<StepKind>,
    /// The step as it was added.
    pub path: Option<String>,
    /// The step with the wizard's `params`, and with `?wid=` unless the wizard is done.
    pub uri: Option<String>,
    /// The wizard's data.
    pub stash: Object,
    /// Whether this move ends the wizard. [`Wizard::goto_next`] gives that move to one request only.
    pub done: bool,
    /// The step's arguments, or null.
    #[serde(default)]
    pub args: Value,
    /// The query parameters that every step gets.
    #[serde(default)]
    pub params: Object,
}

/// A wizard's description of itself, as for a progress bar.
#[derive(Clone, Debug, Deserialize, PartialEq, Serialize)]
#[non_exhaustive]
pub struct WizardInfo {
    /// The number of steps taken: 0 is before the first, and 1 is on it.
    pub position: usize,
    /// All steps in their order, those of sub-wizards too.
    pub steps: Vec<StepInfo>,
    /// The wizard's data.
    pub stash: Object,
    /// The query parameters that every step gets.
    pub params: Object,
}

impl WizardInfo {
    /// The step at this position.
    pub fn current(&self) -> Option<&StepInfo> {
        self.steps.get(self.position.checked_sub(1)?)
    }
}

/// A step in a [`WizardInfo`].
#[derive(Clone, Debug, Deserialize, PartialEq, Serialize)]
#[non_exhaustive]
pub struct StepInfo {
    /// How the app gets to the step.
    pub kind: StepKind,
    /// The step as it was added.
    pub path: String,
    /// The step's arguments, or null.
    pub args: Value,
    /// Whether it ends its wizard or sub-wizard.
    pub last: bool,
    /// The names of the sub-wizards that it is in, the outermost first.
    pub within: Vec<String>,
    /// Whether the visitor passed it by.
    pub skipped: bool,
    /// The link to it, if it is a page that the visitor has reached.
    pub uri: Option<String>,
}

#[derive(Serialize)]
struct Setting<'a, T> {
    id: &'a str,
    set: T,
}

/// A wizard at one position. Each method gives `None` if the id is unknown, expired or ahead of the visitor.
///
/// ```
/// use starch_flows::{Flows, Step};
///
/// # pollster::block_on(async {
/// # let config = "plugins = '::Wizard'\nstore.class = '::Memory'";
/// # let mut state = starch::Manager::builder().toml(config).build().await?.state()?;
/// let id = state.start_wizard(&[Step::redirect("/title"), Step::redirect("/done").last()]).await?;
/// let first = state.wizard(&id).goto_next().await?.unwrap();
/// assert_eq!(first.path.as_deref(), Some("/title"));
///
/// state.wizard(&first.id).set(serde_json::json!({"title": "Emma"})).await?;
/// let last = state.wizard(&first.id).goto_next().await?.unwrap();
/// assert!(last.done && last.stash["title"] == "Emma");
/// # Ok::<_, starch::Error>(()) }).unwrap();
/// ```
///
/// # Errors
///
/// Every method can fail in [the ways that all flows share](crate::Flows#errors).
#[derive(Debug)]
#[must_use]
pub struct Wizard<'a, S>(pub(crate) S, pub(crate) &'a str);

impl<S: Caller> Wizard<'_, S> {
    async fn ask<T: DeserializeOwned>(self, method: &str) -> Result<T> {
        self.0.invoke(method, json!({"id": self.1})).await
    }

    /// Puts `steps` in after this position, and returns the id.
    ///
    /// # Errors
    ///
    /// [`Error::Invalid`](starch::Error::Invalid) if a step's path is not within the app.
    pub async fn add_steps(self, steps: &[Step]) -> Result<Option<String>> {
        self.0.invoke("wizard.add_steps", json!({"id": self.1, "steps": steps})).await
    }

    /// Where [`goto_next`](Self::goto_next) would lead.
    pub async fn peek(self) -> Result<Option<Move>> {
        self.ask("wizard.peek").await
    }

    /// Moves to the next step.
    pub async fn goto_next(self) -> Result<Option<Move>> {
        self.ask("wizard.goto_next").await
    }

    /// Moves on past the next `count` steps, but never past the last.
    pub async fn skip(self, count: usize) -> Result<Option<Move>> {
        self.0.invoke("wizard.skip", json!({"id": self.1, "count": count})).await
    }

    /// The move to the page `count` pages before, if there is one.
    ///
    /// # Errors
    ///
    /// [`Error::Invalid`](starch::Error::Invalid) if `count` is 0.
    pub async fn back_by(self, count: usize) -> Result<Option<Move>> {
        self.0.invoke("wizard.back", json!({"id": self.1, "count": count})).await
    }

    /// The move to the page before, if there is one.
    pub async fn back(self) -> Result<Option<Move>> {
        self.ask("wizard.back").await
    }

    /// The move to the earlier step `path`, if there is one.
    pub async fn back_to(self, path: &str) -> Result<Option<Move>> {
        self.0.invoke("wizard.back_to", json!({"id": self.1, "path": path})).await
    }

    /// The wizard's data.
    pub async fn stash<T: DeserializeOwned>(self) -> Result<Option<T>> {
        self.ask("wizard.stash").await
    }

    /// Sets the fields of `values`, a struct or a map, in the wizard's data, and returns that.
    ///
    /// # Errors
    ///
    /// [`Error::Invalid`](starch::Error::Invalid) if `values` is not a struct or a map.
    pub async fn set(self, values: impl Serialize + Send) -> Result<Option<Object>> {
        self.0.invoke("wizard.stash", Setting { id: self.1, set: values }).await
    }

    /// Removes `keys` from the wizard's data, and returns that.
    pub async fn unset(self, keys: &[&str]) -> Result<Option<Object>> {
        self.0.invoke("wizard.stash", json!({"id": self.1, "unset": keys})).await
    }

    /// Sets the fields of `values` among the query parameters that every step gets, and returns those.
    ///
    /// # Errors
    ///
    /// [`Error::Invalid`](starch::Error::Invalid) if `values` is not a struct or a map, or has `wid`, and
    /// [`Error::TooLarge`](starch::Error::TooLarge) for a query of over 4,096 bytes.
    pub async fn set_params(self, values: impl Serialize + Send) -> Result<Option<Object>> {
        self.0.invoke("wizard.params", Setting { id: self.1, set: values }).await
    }

    /// Removes `names` from the query parameters, and returns the rest.
    pub async fn unset_params(self, names: &[&str]) -> Result<Option<Object>> {
        self.0.invoke("wizard.params", json!({"id": self.1, "unset": names})).await
    }

    /// The wizard's steps, data and position.
    pub async fn describe(self) -> Result<Option<WizardInfo>> {
        self.ask("wizard.describe").await
    }

    /// The HTML of a hidden input that carries the id.
    pub async fn id_to_form(self) -> Result<Option<String>> {
        self.ask("wizard.id_to_form").await
    }

    /// Ends the wizard, and says whether it was running.
    pub async fn stop(self) -> Result<bool> {
        self.ask("wizard.stop").await
    }
}
