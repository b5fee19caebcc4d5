//! Shows the store only the SHA-256 of each id, so that a leaked table opens no session.

mod claim;
mod hashed;
mod transition;

use serde::Deserialize;
use starch_plugin_api::{
    Capabilities, Configure, Error, Host, Next, Options, Reply, Result, StoreCall, StoreHook, StoreOp, export_plugin,
};

use hashed::{Hashed, Marks, is_hash_like};
use transition::Transition;

#[derive(Deserialize, Options)]
struct Config {
    /// Also reads records under their plain ids, and moves each to its hash when it is next written.
    #[option(top_level)]
    #[serde(default)]
    accept_unhashed: bool,
    /// Moves and hashes nothing yet, for as long as some process reads only plain ids. Needs `accept_unhashed`.
    #[option(top_level)]
    #[serde(default)]
    write_unhashed: bool,
    /// Whether ids may be 64 hex digits, as hashes are. By default, whether `::SecureStateID` is listed.
    #[option(top_level)]
    hash_like_ids: Option<bool>,
}

struct HashKeys {
    accept_unhashed: bool,
    write_unhashed: bool,
    hash_like_ids: bool,
    host: Host,
}

impl Configure for HashKeys {
    type Config = Config;

    async fn new(config: Config, host: Host) -> Result<Self> {
        let Config { accept_unhashed, write_unhashed, hash_like_ids } = config;
        if write_unhashed && !accept_unhashed {
            return Err(Error::option("write_unhashed", "what it writes could not be read; set accept_unhashed"));
        }
        if write_unhashed {
            host.notice("write_unhashed is on, so no id is hashed; remove it once every process reads both forms");
        } else if accept_unhashed {
            host.notice("accept_unhashed still shows the store ids as they are; remove it when all are hashed");
        }
        let hash_like_ids = hash_like_ids.unwrap_or_else(|| host.is_listed("::SecureStateID"));
        Ok(Self { accept_unhashed, write_unhashed, hash_like_ids, host })
    }
}

impl StoreHook for HashKeys {
    const ROOT_ONLY: bool = true;

    fn capabilities(&self, beneath: Capabilities) -> Capabilities {
        beneath.without(Capabilities::SCAN)
    }

    async fn around(&self, call: StoreCall<'_>, next: Next<'_>) -> Result<Reply> {
        let id = match (call.op(), call.key().id()) {
            (StoreOp::Scan, _) => return Err(Error::unsupported("listing ids that ::HashKeys has hashed")),
            (_, "") => return next.run(call).await,
            (_, id) => id,
        };
        let marks = match (self.accept_unhashed, self.hash_like_ids) {
            (true, _) => Marks::All,
            (false, true) => Marks::Objects,
            (false, false) => Marks::None,
        };
        let hashed = Hashed::new(call.key(), marks, next);
        // Where no id looks like a hash, one that does is a hash, and is never looked for as it is.
        if !self.accept_unhashed || call.verb().is_none() || (is_hash_like(id) && !self.hash_like_ids) {
            return hashed.run(call).await;
        }
        let transition = Transition { plain: call.key(), hashed, next, moves: !self.write_unhashed, host: &self.host };
        Box::pin(transition.run(call)).await
    }
}

export_plugin!("::HashKeys", store: HashKeys);
