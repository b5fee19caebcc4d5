//! Fails store calls that take too long.

use serde::Deserialize;
use starch_plugin_api::{
    Configure, Host, Next, Options, Reply, Result, Seconds, StoreCall, StoreHook, export_plugin, within,
};

#[derive(Deserialize, Options)]
struct Config {
    /// Seconds that a call may take. 0 means no limit.
    #[serde(default)]
    timeout: Seconds,
}

#[derive(Configure)]
struct Timeout {
    config: Config,
    host: Host,
}

impl StoreHook for Timeout {
    fn applies(&self) -> bool {
        !self.config.timeout.is_zero()
    }

    async fn around(&self, call: StoreCall<'_>, next: Next<'_>) -> Result<Reply> {
        // The store's own errors have its name already.
        let in_time = within(self.config.timeout, async { Ok(next.run(call).await) }).await;
        let store = self.host.wrapped_store().map_or("", |store| &store.name);
        in_time.map_err(|late| late.context(format_args!("the store {store} failed")))?
    }
}

export_plugin!("::TimeoutStore", store: Timeout);
