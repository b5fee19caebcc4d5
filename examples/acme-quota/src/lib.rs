//! `Acme::Quota`: limits how many keys a state may have. It shows an option, a hook and a method.

use std::collections::BTreeMap;

use serde::Deserialize;
use serde::de::IgnoredAny;
use starch_plugin_api::{
    Args, Configure, Error, Json, Methods, Operation, Options, Result, State, StateHook, export_plugin,
};

/// The options of [`Quota`].
#[derive(Deserialize, Options)]
pub struct Config {
    /// The most keys that an app may keep in a state.
    #[option(default = 100)]
    quota_keys: usize,
}

/// The plugin.
#[derive(Configure)]
pub struct Quota {
    config: Config,
}

async fn count_keys(state: &mut State<'_>) -> Result<usize> {
    state.load().await?;
    Ok(state.data()?.parse::<BTreeMap<String, IgnoredAny>>()?.len())
}

impl StateHook for Quota {
    const OPERATIONS: &'static [Operation] = &[Operation::Save];

    async fn before(&self, _: Operation, state: &mut State<'_>) -> Result<()> {
        if state.is_dirty() && count_keys(state).await? > self.config.quota_keys {
            return Err(Error::refused(format_args!("a state may have {} keys", self.config.quota_keys)));
        }
        Ok(())
    }
}

impl Methods for Quota {
    const METHODS: &'static [(&'static str, &'static str)] =
        &[("quota.left", "How many more keys the state may have.")];

    async fn call(&self, _: &str, _: Args<'_>, state: &mut State<'_>) -> Result<Json> {
        Json::of(self.config.quota_keys.saturating_sub(count_keys(state).await?))
    }
}

export_plugin!("Acme::Quota", state: Quota, methods: Quota);
