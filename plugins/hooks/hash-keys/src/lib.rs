//! Shows the store only the SHA-256 of each id, so that a leaked table opens no session.

use sha2::{Digest, Sha256};
use starch_plugin_api::{
    Capabilities, Configure, Error, Next, Reply, Result, StoreCall, StoreHook, StoreOp, export_plugin,
};

#[derive(Configure)]
struct HashKeys;

impl StoreHook for HashKeys {
    const ROOT_ONLY: bool = true;

    fn capabilities(&self, beneath: Capabilities) -> Capabilities {
        beneath.without(Capabilities::SCAN)
    }

    async fn around(&self, call: StoreCall<'_>, next: Next<'_>) -> Result<Reply> {
        match (call.op(), call.key().id()) {
            (StoreOp::Scan, _) => Err(Error::unsupported("listing ids that ::HashKeys has hashed")),
            (_, "") => next.run(call).await,
            (_, id) => {
                // A plugin's own record keeps its `SPACE~`, which tells it from a state.
                let (space, name) = id.split_at(id.find('~').map_or(0, |tilde| tilde + 1));
                let key = call.key().with_id(&[space, &hex::encode(Sha256::digest(name))].concat());
                next.run(call.with_key(key.as_key())).await
            }
        }
    }
}

export_plugin!("::HashKeys", store: HashKeys);
