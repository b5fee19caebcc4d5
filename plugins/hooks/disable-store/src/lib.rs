//! Turns off a store's reads, writes or removals.

use serde::Deserialize;
use starch_plugin_api::{
    Capabilities, Configure, Next, Options, Reply, Result, StoreCall, StoreHook, StoreOp, export_plugin,
};

#[derive(Deserialize, Options)]
struct Config {
    /// Every read misses.
    #[serde(default)]
    #[option(inherited)]
    disable_get: bool,
    /// Writes do nothing.
    #[serde(default)]
    #[option(inherited)]
    disable_set: bool,
    /// Removals and reaping do nothing.
    #[serde(default)]
    #[option(inherited)]
    disable_remove: bool,
}

#[derive(Configure)]
struct Disable {
    config: Config,
}

impl StoreHook for Disable {
    fn applies(&self) -> bool {
        self.config.disable_get || self.config.disable_set || self.config.disable_remove
    }

    fn capabilities(&self, beneath: Capabilities) -> Capabilities {
        let kept = if self.config.disable_remove { beneath.without(Capabilities::REAP) } else { beneath };
        if self.config.disable_set { kept | Capabilities::READ_ONLY } else { kept }
    }

    async fn around(&self, call: StoreCall<'_>, next: Next<'_>) -> Result<Reply> {
        match (call.op(), call.expected()) {
            (StoreOp::Get, _) if self.config.disable_get => Ok(Reply::Missing),
            (StoreOp::Set | StoreOp::Swap, _) if self.config.disable_set => Ok(Reply::Done),
            (StoreOp::Remove, _) if self.config.disable_remove => Ok(Reply::Done),
            // The caller was told that there is no record. Were that checked, it would read and retry without end.
            (StoreOp::Swap, None) if self.config.disable_get => {
                next.run(StoreCall::set(call.key(), call.data(), call.expires())).await
            }
            (StoreOp::Remove, Some("")) if self.config.disable_get => next.run(call.with_expected(None)).await,
            _ => next.run(call).await,
        }
    }
}

export_plugin!("::DisableStore", store: Disable);
