//! Flows of several pages, several at once in one session.

mod step;
mod wizard;

use std::num::NonZeroUsize;

use serde::Deserialize;
use starch_ledger::{Ledger, Object, SubmittedToken};
use starch_plugin_api::{
    Args, Configure, Error, Expires, Host, Json, Methods, Options, Result, State, Value, export_plugin,
};

use step::Kind;
use wizard::{PARAM, Wizard};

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
    wizards.take(name).filter(|wizard| position <= wizard.reached).map(|wizard| (wizard, name.to_owned(), position))
}

fn run(method: &str, call: Call, wizard: &mut Wizard, name: &str, position: usize) -> Result<(Json, Effect)> {
    let move_back = |to: Option<usize>| Json::of(to.map(|to| wizard.move_to(name, to)));
    Ok(match method {
        "wizard.peek" => (Json::of(wizard.move_to(name, position + 1))?, Effect::None),
        "wizard.back" => (move_back(wizard.earlier(position, |step| step.kind != Kind::Forward))?, Effect::None),
        "wizard.back_to" => {
            (move_back(wizard.earlier(position, |step| step.path.as_str() == call.path))?, Effect::None)
        }
        "wizard.goto_next" => {
            wizard.reached = wizard.reached.max(position + 1);
            let next = wizard.move_to(name, position + 1);
            (Json::of(&next)?, if next.done { Effect::Ended } else { Effect::Changed })
        }
        "wizard.add_steps" => {
            wizard.add_steps(position, call.steps)?;
            (Json::of(call.id.as_str())?, Effect::Changed)
        }
        "wizard.stash" => {
            let effect = if call.set.is_empty() && call.unset.is_empty() { Effect::None } else { Effect::Changed };
            call.unset.iter().for_each(|key| drop(wizard.stash.remove(key)));
            wizard.stash.extend(call.set);
            (Json::of(&wizard.stash)?, effect)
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
        ("wizard.start", "{steps, stash}: starts a wizard, and returns its id before the first step."),
        ("wizard.add_steps", "{id, steps}: puts steps in at that position."),
        ("wizard.peek", "{id}: where goto_next would lead."),
        ("wizard.goto_next", "{id}: moves on, and returns {id, kind, path, uri, stash, done}."),
        ("wizard.back", "{id}: the move to the page before."),
        ("wizard.back_to", "{id, path}: the move to that earlier step."),
        ("wizard.stash", "{id, set, unset}: changes the wizard's data, and returns it."),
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
            let Start { steps, stash } = args.parse()?;
            let mut wizard = Wizard::default();
            (wizard.stash, wizard.touched) = (stash, now);
            wizard.add_steps(0, steps)?;
            let name = wizards.issue(wizard, limit)?;
            wizards.write(state, KEY)?;
            return Json::of(format!("{name}_0"));
        }

        let call: Call = args.parse()?;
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
