//! The program's own client.

use memcache::exp::{AsyncMetaClient, Error as DriverError, Meta};
use starch_plugin_api::{Error, Result};

use crate::item::{Condition, Item, Items, USUAL_LIMIT, Write};

impl Items for AsyncMetaClient {
    async fn read(&self, key: &str) -> Result<Option<Item>> {
        let found = self.get(key).meta(Meta::NONE.cas().ttl()).send().await.map_err(without_key)?;
        Ok(found.value.map(|bytes| Item::new(bytes, found.item.ttl, found.item.cas)))
    }

    async fn write(&self, write: Write<'_>) -> Result<bool> {
        write.must_fit(USUAL_LIMIT)?;
        let set = self.set(write.key, write.data).ttl_raw(write.exptime);
        let set = match write.condition {
            Condition::None => set,
            Condition::Absent => set.add(),
            Condition::Unchanged(version) => set.compare_cas(version.get()),
        };
        Ok(set.send().await.map_err(without_key)?.applied())
    }

    async fn erase(&self, key: &str) -> Result<()> {
        self.delete(key).send().await.map(drop).map_err(without_key)
    }
}

/// Some of the driver's messages quote the key.
fn without_key(error: DriverError) -> Error {
    match error {
        DriverError::Timeout { .. } => Error::new("timed out"),
        DriverError::Ambiguous { source, .. } => without_key(*source).context("the reply was lost"),
        other => other.into(),
    }
}
