//! How records get from one config to another, given the plugins that transform keys or records in each.
//!
//! A record whose id is known is read through all of the source's plugins and written through all of the target's. Where
//! a plugin hides the ids, a record passes beneath that one, so it and those after it must be alike in both configs.

use serde_json::Value;
use starch_plugin_api::{Capabilities, Expires, Reply, StoreCall};

use super::route::{Outcome, Read, Route};
use crate::cli::config::ConfigFile;
use crate::config::Table;
use crate::error::{Error, Result};
use crate::manager::Manager;

/// A plugin that transforms keys or records, and its options.
type Transform = (String, Table);

/// Start the names of the flags by which such a plugin also reads the form from before it, and still writes that form.
const ACCEPT: &str = "accept_";
const WRITE: &str = "write_";

/// A record this near its end may be a plugin's lock, whose holder expects the very text that it wrote.
const BRIEF: Expires = Expires::from_secs(10);

pub struct Plan {
    whole: Route,
    /// For the records that do not open under the id that the store lists.
    beneath: Option<Route>,
    /// Whether a state that is plain JSON on that route would have to be encoded above it.
    wants_encoded: bool,
    /// Whether any plugin converts records on that route.
    converts_beneath: bool,
    pub is_in_place: bool,
}

/// The manager of `config`, with only the first `kept` of its transforms.
async fn open(config: &ConfigFile, kept: usize) -> Result<Manager> {
    let mut builder = config.builder();
    builder.additions.beneath_transforms = true;
    builder.additions.kept_transforms = kept;
    builder.build().await
}

fn transforms(manager: &Manager) -> &[Transform] {
    &manager.pipeline().root.transforms
}

/// The flags that are on, of those whose names have `prefix`.
fn flags<'a>(transforms: &'a [Transform], prefix: &'a str) -> impl Iterator<Item = &'a String> {
    let options = transforms.iter().flat_map(|(_, options)| options);
    options.filter(move |(name, value)| name.starts_with(prefix) && **value == true).map(|(name, _)| name)
}

fn accepts_more(one: &[Transform], other: &[Transform]) -> bool {
    flags(one, ACCEPT).any(|flag| flags(other, ACCEPT).all(|theirs| theirs != flag))
}

/// Whether they are the same but for their flags.
fn are_alike(one: &[Transform], other: &[Transform]) -> bool {
    let settings = |(name, options): &Transform| -> (String, Vec<(String, Value)>) {
        (name.clone(), options.clone().into_iter().filter(|(_, value)| !value.is_boolean()).collect())
    };
    one.iter().map(settings).eq(other.iter().map(settings))
}

fn names(transforms: &[Transform]) -> String {
    let names: Vec<_> = transforms.iter().map(|(name, _)| name.as_str()).collect();
    if names.is_empty() { "none".to_owned() } else { names.join(", ") }
}

fn check_target(source: &Manager, target: &Manager) -> Result<()> {
    let capabilities = target.pipeline().store.capabilities();
    let problem = if source.options().state_keys() != target.options().state_keys() {
        "the configs differ in their *_state_key options\n  a state's keys are copied as they are, so give both the same"
    } else if !capabilities.accepts_writes() {
        "the target's store accepts no writes\n  take disable_set out of its table"
    } else if !capabilities.has(Capabilities::SHARED) {
        "the target's store is private to this process, so the copies would be lost\n  name a store that outlives it"
    } else {
        return Ok(());
    };
    Err(Error::Config(problem.into()))
}

/// Whether a record that is written to the target shows up in the source.
async fn share_records(source: &Manager, target: &Manager) -> Result<bool> {
    let id = format!("migrate~{:032x}", fastrand::u128(..));
    let (theirs, ours) = (source.pipeline().namespace.key(&id), target.pipeline().namespace.key(&id));
    let run = async |manager: &Manager, call: StoreCall<'_>| {
        manager.pipeline().root.bare.run(call).await.and_then(Reply::available).map_err(Error::of_store)
    };
    run(target, StoreCall::set(ours.as_key(), "{}", Expires::from_secs(60))).await?;
    let seen = run(source, StoreCall::get(theirs.as_key())).await;
    run(target, StoreCall::remove(ours.as_key(), None)).await?;
    Ok(matches!(seen?, Reply::Found(_)))
}

/// Of two configs on one store, whether the source's is the one that reads the old form and writes the new.
fn source_converts(old: &[Transform], new: &[Transform]) -> Result<bool> {
    let is_source = old == new || (are_alike(old, new) && accepts_more(old, new));
    let mut remaining = new.iter();
    let is_added = |transform: &&Transform| old.iter().all(|(name, _)| *name != transform.0);
    let is_strict = |transform: &&Transform| flags(std::slice::from_ref(*transform), ACCEPT).next().is_none();
    let problem = if !old.iter().all(|(name, _)| remaining.any(|(theirs, _)| theirs == name)) {
        format!("{} cannot become {} there\n  give the target another store or namespace", names(old), names(new))
    } else if let Some((name, _)) = new.iter().filter(is_added).find(is_strict) {
        format!(
            "the target's {name} cannot read the records there\n  turn on its {ACCEPT}* option until they are converted"
        )
    } else if let Some(flag) = flags(if is_source { old } else { new }, WRITE).next() {
        format!("under {flag} the records would keep their old form\n  first remove that option, in every process")
    } else {
        return Ok(is_source);
    };
    Err(Error::Config(format!("both configs name one store, and {problem}")))
}

/// How many of the transforms of `config` are beneath the first that hides the ids, and its manager with just those.
async fn open_listable(config: &ConfigFile, whole: &Manager) -> Result<(usize, Manager)> {
    let (mut kept, mut manager) = (transforms(whole).len(), whole.clone());
    while kept > 0 && !manager.pipeline().store.capabilities().has(Capabilities::SCAN) {
        kept -= 1;
        manager = open(config, kept).await?;
    }
    Ok((kept, manager))
}

impl Plan {
    pub async fn new(from: &ConfigFile, to: &ConfigFile) -> Result<Self> {
        let (source, target) = (open(from, usize::MAX).await?, open(to, usize::MAX).await?);
        check_target(&source, &target)?;
        let (old, new) = (transforms(&source), transforms(&target));
        // A store that merely holds the other, as the layers of a migration do, is copied from like any other.
        let is_same_class = source.pipeline().root.part.name == target.pipeline().root.part.name;
        if (old != new || (is_same_class && !old.is_empty())) && share_records(&source, &target).await? {
            return if source_converts(old, new)? { Self::in_place(from, source) } else { Self::in_place(to, target) }
                .await;
        }

        let is_same_namespace = source.options().namespace == target.options().namespace;
        let (kept, listable) = match old == new && is_same_namespace && !old.is_empty() {
            true => (0, open(from, 0).await?),
            false => open_listable(from, &source).await?,
        };
        let hidden = &old[kept..];
        let (their_kept, theirs) = new.split_at(new.len().saturating_sub(hidden.len()));
        let mut beneath = None;
        if let [(hider, _), above @ ..] = hidden
            && listable.pipeline().store.capabilities().has(Capabilities::SCAN)
        {
            if !are_alike(hidden, theirs) || !(above.is_empty() || is_same_namespace) {
                return Err(Error::Config(format!(
                    "the configs differ in a way that cannot be converted (source: {}; target: {})\n  \
                     {hider} hides the ids, so the target must list it and the plugins after it with the same options,\n  \
                     and have the same namespace if there are any; those listed before it may differ",
                    names(old),
                    names(new)
                )));
            }
            beneath = Some(Route { source: listable, target: open(to, their_kept.len()).await? });
        }
        let wants_encoded = hidden.get(1..).is_some_and(|above| accepts_more(above, theirs));
        Ok(Self { whole: Route { source, target }, beneath, wants_encoded, converts_beneath: true, is_in_place: false })
    }

    async fn in_place(config: &ConfigFile, manager: Manager) -> Result<Self> {
        let (kept, listable) = open_listable(config, &manager).await?;
        let hidden = transforms(&manager).len() - kept;
        let route = |manager: Manager| Route { source: manager.clone(), target: manager };
        let beneath = (hidden > 0).then(|| route(listable));
        Ok(Self {
            whole: route(manager),
            beneath,
            wants_encoded: hidden > 1,
            converts_beneath: kept > 0,
            is_in_place: true,
        })
    }

    /// The manager whose scan gives the ids to [`carry`](Self::carry).
    pub fn lister(&self) -> &Manager {
        &self.beneath.as_ref().unwrap_or(&self.whole).source
    }

    pub async fn carry(&self, id: &str) -> Result<Outcome> {
        let read = self.whole.read(id).await?;
        let is_live = matches!(read, Read::Live(_));
        let outcome = self.whole.write(id, read, self.is_in_place).await?;
        // A marker takes both routes, since it does not show whether its id is hidden.
        let Some(beneath) = self.beneath.as_ref().filter(|_| !is_live) else { return Ok(outcome) };
        match beneath.read(id).await? {
            Read::Live(record) if self.wants_encoded && record.text().starts_with('{') => Ok(Outcome::OutOfReach),
            Read::Live(record) if self.is_in_place && record.life().capped(BRIEF) == record.life() => Ok(Outcome::Kept),
            _ if !self.converts_beneath => Ok(Outcome::Kept),
            read => beneath.write(id, read, self.is_in_place).await,
        }
    }

    pub async fn flush(&self) -> Result<()> {
        for route in [&self.whole].into_iter().chain(&self.beneath) {
            route.target.flush().await?;
        }
        Ok(())
    }
}
