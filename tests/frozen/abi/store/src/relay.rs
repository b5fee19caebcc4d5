//! A composite store that passes every call to its one sub-store.

use starch_plugin_api::{Capabilities, CompositeStore, Configure, Host, Options, Reply, Result};
use starch_plugin_api::{StoreCall, StoreConfig, StoreHandle};

#[derive(serde::Deserialize, Options)]
struct Config {
    /// The sub-store.
    to: StoreConfig,
}

struct Relay(StoreHandle);

impl Configure for Relay {
    type Config = Config;

    async fn new(config: Config, host: Host) -> Result<Self> {
        host.open_store(&config.to).await.map(Self)
    }
}

impl CompositeStore for Relay {
    fn capabilities(&self) -> Capabilities {
        self.0.capabilities()
    }

    async fn run(&self, call: StoreCall<'_>) -> Result<Reply> {
        self.0.run(call).await
    }
}

starch_plugin_api::export_store!("Frozen::Relay", composite: Relay);
