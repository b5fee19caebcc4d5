//! Links that resume an action with its saved context, and then return to the caller.

use std::num::NonZeroUsize;

use serde::{Deserialize, Serialize};
use starch_ledger::{Ledger, LocalPath, Object, SubmittedToken};
use starch_plugin_api::{Args, Configure, Error, Expires, Host, Json, Methods, Options, Result, State, export_plugin};

const KEY: &str = "__STARCH_CONTINUATIONS__";

#[derive(Deserialize, Options)]
struct Config {
    /// Where the app resumes continuations. A link is this path, a slash and the id.
    #[option(default = "/continue")]
    continuation_path: String,
    /// The most continuations in a state. Past that, the oldest goes.
    #[option(default = 32)]
    max_continuations: NonZeroUsize,
    /// Seconds for which a continuation lasts, unless it is saved with its own `expires`. 0: as long as its state.
    #[option(default = 0)]
    continuation_expires: Expires,
}

struct Continuations {
    config: Config,
    host: Host,
}

#[derive(Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
struct Saved {
    /// Only a call may leave this out.
    action: Option<LocalPath>,
    #[serde(default)]
    stash: Object,
    #[serde(default)]
    params: Object,
    caller: Option<LocalPath>,
    #[serde(default = "default_true")]
    auto_delete: bool,
    group: Option<String>,
    /// The seconds that are left, as callers give and get them.
    #[serde(skip_serializing_if = "Option::is_none")]
    expires: Option<u64>,
    /// The epoch second of the end, which the state has in their place.
    #[serde(skip_serializing_if = "Option::is_none")]
    until: Option<u64>,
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
    type Config = Config;

    async fn new(config: Config, host: Host) -> Result<Self> {
        let path = &config.continuation_path;
        if !path.starts_with('/') || path.contains(['?', '#']) || LocalPath::try_from(path.clone()).is_err() {
            return Err(Error::option("continuation_path", "give a path within the app, such as \"/continue\""));
        }
        Ok(Self { config, host })
    }
}

impl Continuations {
    fn link<'a>(&self, id: &'a str, saved: Option<&'a Saved>) -> Link<'a> {
        Link { id, uri: format!("{}/{id}", self.config.continuation_path.trim_end_matches('/')), saved }
    }

    fn save(&self, all: &mut Ledger<Saved>, mut saved: Saved) -> Result<Json> {
        if saved.until.is_some() {
            return Err(Error::invalid("wrong arguments: give expires, in seconds, in place of until"));
        }
        let nowhere =
            || Error::invalid("wrong arguments: give action, or caller for a continuation that runs the caller");
        saved.action = Some(saved.action.take().or_else(|| saved.caller.take()).ok_or_else(nowhere)?);
        saved.expires = saved.expires.or(Some(self.config.continuation_expires.as_secs())).filter(|left| *left > 0);
        Json::of(self.link(&all.issue(saved, self.config.max_continuations)?, None))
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
        ("continuation.save", "{action, stash, params, caller, auto_delete, group, expires}: returns {id, uri}."),
        ("continuation.resume", "{id}: returns what was saved, or null. Deletes it and its group."),
        ("continuation.delete", "{id}: deletes it, and says whether it was there."),
        ("continuation.list", "{group}: those of the group, or all, oldest first."),
        ("continuation.clear", "{group}: deletes those of the group, or all."),
    ];

    async fn call(&self, method: &str, args: Args<'_>, state: &mut State<'_>) -> Result<Json> {
        let now = self.host.now().as_secs();
        let mut all = Ledger::<Saved>::read(state, KEY)?;
        all.retain(|_, saved| {
            saved.expires = saved.until.take().map(|until| until.saturating_sub(now));
            saved.expires != Some(0)
        });
        let result = match method {
            "continuation.save" => self.save(&mut all, args.parse()?),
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
        all.retain(|_, saved| {
            saved.until = saved.expires.take().map(|left| now.saturating_add(left));
            true
        });
        all.write(state, KEY)?;
        result
    }
}

export_plugin!("::Continuation", methods: Continuations);
