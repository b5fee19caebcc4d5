//! An alias of `Frozen::Jar`.

use starch_plugin_api::{Host, Result, StoreAlias, StoreConfig};

struct Nickname;

impl StoreAlias for Nickname {
    type Config = ();

    fn resolve((): (), _: &Host) -> Result<StoreConfig> {
        Ok(StoreConfig::new("Frozen::Jar"))
    }
}

starch_plugin_api::export_store!("Frozen::Nickname", alias: Nickname);
