//! Work on the store as a whole: reaching it, listing, reaping and flushing.

use std::time::Duration;

use starch_plugin_api::{Capabilities, Reply, StoreCall, StoreHandle, within};

use super::Manager;
use crate::error::{Error, Result};
use crate::pipeline::retirement::flush;

/// No state has this id, since it is not well-formed.
const PROBE_ID: &str = "~probe";

/// How long a probe waits for a store that has no time limit of its own.
const PROBE_LIMIT: Duration = Duration::from_secs(10);

impl Manager {
    pub(crate) async fn probe(&self, store: &StoreHandle) -> Result<()> {
        let key = self.pipeline().namespace.key(PROBE_ID);
        let reply = within(PROBE_LIMIT.into(), store.run(StoreCall::get(key.as_key()))).await;
        reply.and_then(Reply::available).map(drop).map_err(Error::of_store)
    }

    /// Checks that the store answers a read, as a request would see it.
    ///
    /// # Errors
    ///
    /// [`Error::Store`] if it fails, or gives no answer within ten seconds.
    pub async fn ready(&self) -> Result<()> {
        self.probe(&self.pipeline().store).await
    }

    /// Checks that every store answers, even one that a request would pass by.
    ///
    /// # Errors
    ///
    /// [`Error::Store`] for the first that fails, or gives no answer within ten seconds.
    pub async fn reach_stores(&self) -> Result<()> {
        for node in self.pipeline().root.leaves().collect::<Vec<_>>() {
            self.probe(&node.bare).await?;
        }
        Ok(())
    }

    /// The ids in the store, a page at a time and as the store has them.
    ///
    /// They include those of logged-out states, and of plugins' own records.
    #[cfg(feature = "cli")]
    pub(crate) fn scan(&self) -> impl futures_util::Stream<Item = Result<Vec<String>>> {
        futures_util::stream::try_unfold(Some(None), async |next: Option<Option<String>>| {
            let Some(cursor) = next else { return Ok(None) };
            if !self.pipeline().store.capabilities().has(Capabilities::SCAN) {
                let store = &self.pipeline().root.part.name;
                return Err(Error::Invalid(format!("the store {store} cannot list its states")));
            }
            let prefix = self.pipeline().namespace.key("");
            match self.pipeline().call_strictly(StoreCall::scan(prefix.as_key(), cursor.as_deref())).await? {
                Reply::Page(page) => Ok(Some((page.keys, page.cursor.map(Some)))),
                other => Err(Error::Store(format!("the store answered a scan with {other:?}"))),
            }
        })
    }

    fn reaped_stores(&self) -> Vec<&StoreHandle> {
        let stores = self.pipeline().root.leaves().map(|node| &node.wrapped);
        stores.filter(|store| store.capabilities().has(Capabilities::REAP)).collect()
    }

    /// Whether some store keeps expired records until it is reaped.
    pub fn needs_reaping(&self) -> bool {
        !self.reaped_stores().is_empty()
    }

    /// Removes expired records in batches, and says how many. `on_batch` is told the size of each.
    /// It is safe beside live traffic and other reapers.
    ///
    /// ```
    /// # pollster::block_on(async {
    /// # let manager = starch::Manager::from_file("examples/starch.toml").await?;
    /// if manager.needs_reaping() {
    ///     let removed = manager.reap(|batch| println!("removed {batch}")).await?;
    ///     println!("removed {removed} in all");
    /// }
    /// # Ok::<_, starch::Error>(()) }).unwrap();
    /// ```
    ///
    /// # Errors
    ///
    /// [`Error::Store`] if a store fails. The batches before it stay removed.
    pub async fn reap(&self, mut on_batch: impl FnMut(u64)) -> Result<u64> {
        let mut total = 0;
        for store in self.reaped_stores() {
            while let Reply::Count(count @ 1..) =
                store.run(StoreCall::reap()).await.and_then(Reply::available).map_err(Error::of_store)?
            {
                on_batch(count);
                total += count;
            }
        }
        Ok(total)
    }

    /// Has the stores write out whatever they buffer. Call it before the program ends.
    ///
    /// # Errors
    ///
    /// [`Error::Store`] if a store fails, even where a plugin swallows store errors.
    pub async fn flush(&self) -> Result<()> {
        flush(&self.pipeline().store).await.map_err(Error::of_store)
    }
}
