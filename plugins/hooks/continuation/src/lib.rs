//! Links that resume an action with its saved context, and then return to the caller.

use std::num::NonZeroUsize;

use serde::{Deserialize, Serialize};
use starch_ledger::{Ledger, LocalPath, Object, SubmittedToken};
use starch_plugin_api::{Args, Configure, Error, Host, Json, Methods, Options, Result, State, export_plugin};

const KEY: &str = "__STARCH_CONTINUATIONS__";

#[derive(Deserialize, Options)]
struct Continuations {
    /// Where the app resumes continuations. A link is this path, a slash and the id.
    #[option(default = "/continue")]
    continuation_path: String,
    /// The most continuations in a state. Past that, the oldest goes.
    #[option(default = 32)]
    max_continuations: NonZeroUsize,
}

#[derive(Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
struct Saved {
    action: LocalPath,
    #[serde(default)]
    stash: Object,
    #[serde(default)]
    params: Object,
    caller: Option<LocalPath>,
    #[serde(default = "default_true")]
    auto_delete: bool,
    group: Option<String>,
}

fn default_true() -> bool {
    true
}

#[derive(Serialize)]
struct Link<'a> {
    id: &'a str,
    uri: String,
    #[serde(flatten)]
    saved: Option<&'a Saved>,
}

#[derive(Deserialize)]
struct ById {
    #[serde(default)]
    id: SubmittedToken,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct ByGroup {
    group: Option<String>,
}

impl ByGroup {
    fn covers(&self, saved: &Saved) -> bool {
        self.group.is_none() || self.group == saved.group
    }
}

impl Configure for Continuations {
    type Config = Self;

    async fn new(plugin: Self, _: Host) -> Result<Self> {
        let path = &plugin.continuation_path;
        if !path.starts_with('/') || path.contains(['?', '#']) || LocalPath::try_from(path.clone()).is_err() {
            return Err(Error::option("continuation_path", "give a path within the app, such as \"/continue\""));
        }
        Ok(plugin)
    }
}

impl Continuations {
    fn link<'a>(&self, id: &'a str, saved: Option<&'a Saved>) -> Link<'a> {
        Link { id, uri: format!("{}/{id}", self.continuation_path.trim_end_matches('/')), saved }
    }
}

fn resume(all: &mut Ledger<Saved>, id: &str) -> Result<Json> {
    let Some(saved) = all.get(id) else { return Json::of(()) };
    let result = Json::of(saved);
    let stays = !saved.auto_delete;
    let group = saved.group.clone();
    all.retain(|other, saved| if other == id { stays } else { group.is_none() || saved.group != group });
    result
}

impl Methods for Continuations {
    const METHODS: &'static [(&'static str, &'static str)] = &[
        ("continuation.save", "{action, stash, params, caller, auto_delete, group}: returns {id, uri}."),
        ("continuation.resume", "{id}: returns what was saved, or null. Deletes it and its group."),
        ("continuation.delete", "{id}: deletes it, and says whether it was there."),
        ("continuation.list", "{group}: those of the group, or all, oldest first."),
        ("continuation.clear", "{group}: deletes those of the group, or all."),
    ];

    async fn call(&self, method: &str, args: Args<'_>, state: &mut State<'_>) -> Result<Json> {
        let mut all = Ledger::read(state, KEY)?;
        let result = match method {
            "continuation.save" => Json::of(self.link(&all.issue(args.parse()?, self.max_continuations)?, None)),
            "continuation.resume" => resume(&mut all, args.parse::<ById>()?.id.as_str()),
            "continuation.delete" => Json::of(all.take(args.parse::<ById>()?.id.as_str()).is_some()),
            "continuation.list" => {
                let wanted: ByGroup = args.parse()?;
                let listed = all.iter().filter(|(_, saved)| wanted.covers(saved));
                Json::of(listed.map(|(id, saved)| self.link(id, Some(saved))).collect::<Vec<_>>())
            }
            "continuation.clear" => {
                let unwanted: ByGroup = args.parse()?;
                all.retain(|_, saved| !unwanted.covers(saved));
                Json::of(())
            }
            _ => Err(Error::unsupported(method)),
        };
        all.write(state, KEY)?;
        result
    }
}

export_plugin!("::Continuation", methods: Continuations);
