//! A store wrapper that encodes records, by putting a stamp before them.

use starch_plugin_api::{Capabilities, Configure, Host, Next, Options, Reply, Result, StoreCall, StoreHook, StoreOp};

#[derive(serde::Deserialize, Options)]
pub struct Config {
    /// What stands before each record, after the store's name. Without it, the store is not wrapped.
    #[option(top_level)]
    stamp: Option<String>,
    /// Declares that the store accepts no writes.
    #[serde(default)]
    stamp_read_only: bool,
}

pub struct Stamp {
    text: Option<String>,
    adds: Capabilities,
}

impl Configure for Stamp {
    type Config = Config;

    async fn new(config: Config, host: Host) -> Result<Self> {
        let store = host.wrapped_store().map(|store| format!("{} {}", store.name, store.has_sub_stores));
        let adds = if config.stamp_read_only { Capabilities::READ_ONLY } else { Capabilities::NONE };
        Ok(Self { text: store.zip(config.stamp).map(|(store, stamp)| format!("{store} {stamp}")), adds })
    }
}

impl StoreHook for Stamp {
    const ROOT_ONLY: bool = true;

    fn applies(&self) -> bool {
        self.text.is_some()
    }

    fn capabilities(&self, beneath: Capabilities) -> Capabilities {
        beneath | self.adds
    }

    async fn around(&self, call: StoreCall<'_>, next: Next<'_>) -> Result<Reply> {
        let stamp = self.text.as_deref().unwrap_or_default();
        if call.key().id() == "unavailable" {
            return Ok(Reply::Unavailable("the stamp ran dry".into()));
        }
        if matches!(call.op(), StoreOp::Set | StoreOp::Swap) {
            let stamped = [stamp, call.data()].concat();
            let reply = next.run(call.with_data(&stamped)).await?;
            return Ok(if reply.is_done() { Reply::Stored(stamped) } else { reply });
        }
        match next.run(call).await? {
            Reply::Found(record) => {
                let text = record.text().strip_prefix(stamp).unwrap_or_default().to_owned();
                Ok(Reply::Found(record.decoded(text)))
            }
            reply => Ok(reply),
        }
    }
}
