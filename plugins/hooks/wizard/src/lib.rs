//! Flows of several pages, several at once in one session.

mod step;
mod wizard;

use std::collections::BTreeMap;
use std::num::NonZeroUsize;

use serde::Deserialize;
use serde::de::IgnoredAny;
use starch_ledger::{Ledger, Object, SubmittedToken};
use starch_plugin_api::{
    Args, Configure, Error, Expires, Host, Json, Methods, Options, Result, State, Value, export_plugin,
};

use step::Kind;
use wizard::{PARAM, Params, Wizard};

const KEY: &str = "__STARCH_WIZARDS__";

#[derive(Deserialize, Options)]
struct Config {
    /// Seconds after its last change at which a wizard is purged. 0 means never.
    #[option(default = 86400)]
    wizard_expires: Expires,
    /// The most wizards in a state. Past that, the one unchanged for longest goes.
    #[option(default = 32)]
    max_wizards: NonZeroUsize,
}

#[derive(Configure)]
struct Wizards {
    config: Config,
    host: Host,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Start {
    #[serde(default)]
    steps: Vec<Value>,
    #[serde(default)]
    stash: Object,
    #[serde(default)]
    params: Params,
}

/// The arguments of the methods that take an id.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Call {
    #[serde(default, alias = "wid")]
    id: SubmittedToken,
    #[serde(default)]
    steps: Vec<Value>,
    #[serde(default)]
    path: String,
    #[serde(default)]
    set: Object,
    #[serde(default)]
    unset: Vec<String>,
    count: Option<usize>,
}

impl Call {
    fn parse(method: &str, args: Args<'_>) -> Result<Self> {
        let call = args.parse()?;
        let takes = |name: &str| match (method, name) {
            ("wizard.skip" | "wizard.back", "count") | ("wizard.params", "set" | "unset") | (_, "id" | "wid") => true,
            ("wizard.skip" | "wizard.params" | "wizard.describe", _) | (_, "count") => false,
            _ => true,
        };
        match args.parse::<BTreeMap<String, IgnoredAny>>()?.keys().find(|name| !takes(name)) {
            Some(name) => Err(Error::invalid(format_args!("wrong arguments: {method} takes no {name}"))),
            None => Ok(call),
        }
    }

    fn effect_of_edits(&self) -> Effect {
        if self.set.is_empty() && self.unset.is_empty() { Effect::None } else { Effect::Changed }
    }
}

/// What a method did to its wizard.
enum Effect {
    None,
    Changed,
    Ended,
}

/// The wizard of `ID_STEP`, with its name and position, if that was handed out.
fn find(wizards: &mut Ledger<Wizard>, id: &str) -> Option<(Wizard, String, usize)> {
    let (name, digits) = id.split_once('_')?;
    let position = digits.parse::<usize>().ok().filter(|position| position.to_string() == digits)?;
    wizards
        .take(name)
        .filter(|wizard| wizard.was_handed_out(position))
        .map(|wizard| (wizard, name.to_owned(), position))
}

fn run(method: &str, call: Call, wizard: &mut Wizard, name: &str, position: usize) -> Result<(Json, Effect)> {
    let move_back = |to: Option<usize>| Json::of(to.map(|to| wizard.move_to(name, to)));
    let count = call.count.unwrap_or(1);
    Ok(match method {
        "wizard.peek" => (Json::of(wizard.move_to(name, wizard.later(position, 0)))?, Effect::None),
        "wizard.describe" => (Json::of(wizard.describe(name, position))?, Effect::None),
        "wizard.back" => {
            let nth = count.checked_sub(1).ok_or_else(|| Error::invalid("wrong arguments: count must be 1 or more"))?;
            (move_back(wizard.earlier(position, nth, |step| step.kind != Kind::Forward))?, Effect::None)
        }
        "wizard.back_to" => {
            (move_back(wizard.earlier(position, 0, |step| step.path.as_str() == call.path))?, Effect::None)
        }
        "wizard.goto_next" | "wizard.skip" => {
            let to = wizard.advance(position, if method == "wizard.skip" { count } else { 0 });
            let next = wizard.move_to(name, to);
            (Json::of(&next)?, if next.done { Effect::Ended } else { Effect::Changed })
        }
        "wizard.add_steps" => {
            wizard.add_steps(position, call.steps)?;
            (Json::of(call.id.as_str())?, Effect::Changed)
        }
        "wizard.stash" => {
            let effect = call.effect_of_edits();
            call.unset.iter().for_each(|key| drop(wizard.stash.remove(key)));
            wizard.stash.extend(call.set);
            (Json::of(&wizard.stash)?, effect)
        }
        "wizard.params" => {
            let set = serde_json::from_str(&serde_json::to_string(&call.set)?).map_err(Error::invalid)?;
            (Json::of(wizard.edit_params(set, &call.unset)?)?, call.effect_of_edits())
        }
        "wizard.id_to_form" => {
            (Json::of(format!(r#"<input type="hidden" name="{PARAM}" value="{name}_{position}">"#))?, Effect::None)
        }
        "wizard.stop" => (Json::of(true)?, Effect::Ended),
        _ => return Err(Error::unsupported(method)),
    })
}

impl Methods for Wizards {
    const METHODS: &'static [(&'static str, &'static str)] = &[
        ("wizard.start", "{steps, stash, params}: starts a wizard, and returns its id before the first step."),
        ("wizard.add_steps", "{id, steps}: puts steps in at that position."),
        ("wizard.peek", "{id}: where goto_next would lead."),
        ("wizard.goto_next", "{id}: moves on, and returns {id, kind, path, uri, stash, done}."),
        ("wizard.skip", "{id, count}: moves on like goto_next, past that many steps."),
        ("wizard.back", "{id, count}: the move to the page before, or that many pages back."),
        ("wizard.back_to", "{id, path}: the move to that earlier step."),
        ("wizard.stash", "{id, set, unset}: changes the wizard's data, and returns it."),
        ("wizard.params", "{id, set, unset}: changes the query parameters that every step gets, and returns them."),
        ("wizard.describe", "{id}: returns {id, position, steps, stash, params}."),
        ("wizard.id_to_form", "{id}: a hidden input that carries the id."),
        ("wizard.stop", "{id}: ends the wizard, and says whether it was running."),
    ];

    async fn call(&self, method: &str, args: Args<'_>, state: &mut State<'_>) -> Result<Json> {
        let now = self.host.now().as_secs();
        let ttl = self.config.wizard_expires;
        let limit = self.config.max_wizards;
        let mut wizards = Ledger::<Wizard>::read(state, KEY)?;
        wizards.retain(|_, wizard| ttl == Expires::NEVER || now < wizard.touched + ttl.as_secs());

        if method == "wizard.start" {
            let Start { steps, stash, params } = args.parse()?;
            let mut wizard = Wizard::default();
            (wizard.stash, wizard.touched) = (stash, now);
            wizard.edit_params(params, &[])?;
            wizard.add_steps(0, steps)?;
            let name = wizards.issue(wizard, limit)?;
            wizards.write(state, KEY)?;
            return Json::of(format!("{name}_0"));
        }

        let call = Call::parse(method, args)?;
        let Some((mut wizard, name, position)) = find(&mut wizards, call.id.as_str()) else {
            return Json::of((method == "wizard.stop").then_some(false));
        };
        let (result, effect) = run(method, call, &mut wizard, &name, position)?;
        wizard.touched = now;
        match effect {
            Effect::None => return Ok(result),
            Effect::Changed => wizards.put(&name, wizard, limit),
            Effect::Ended => {}
        }
        wizards.write(state, KEY)?;
        Ok(result)
    }
}

export_plugin!("::Wizard", methods: Wizards);
