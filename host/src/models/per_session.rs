//! A store that hands each session to an object of its own.

use std::collections::HashMap;
use std::fmt;
use std::sync::{Arc, Mutex};

use futures_util::future::BoxFuture;
use futures_util::lock::OwnedMutexGuard;
use starch_plugin_api::{Capabilities, Error, Expires, Key, Record, Result, Store};

/// An idle object is kept for at least this many calls of the store.
const KEPT_FOR_CALLS: u64 = 1024;

/// The object that keeps one session, such as a row of the program's database. [`PerSession`] makes a store of them.
///
/// Each method does for the one record what [`Store`]'s method of that name does, and a write must be done when it
/// returns. An object gets one call at a time.
///
/// # Errors
///
/// As for a [`Store`]. An object whose call fails, or is dropped midway, is dropped too.
pub trait SessionObject: Send + 'static {
    /// `SWAP` if [`swap`](Self::swap) is implemented, and `SHARED` if other processes see the same records.
    const CAPABILITIES: Capabilities = Capabilities::NONE;

    /// The record, unless there is none or it has expired.
    fn get(&mut self) -> impl Future<Output = Result<Option<Record>>> + Send;

    /// Writes the record.
    fn set(&mut self, data: &str, expires: Expires) -> impl Future<Output = Result<()>> + Send;

    /// Removes the record, if there is one.
    fn remove(&mut self) -> impl Future<Output = Result<()>> + Send;

    /// In one atomic step, writes `data` if the live record's text is `expected`, and says whether it did. Without this
    /// the host locks instead, which holds within one process.
    fn swap(
        &mut self,
        expected: Option<&str>,
        data: &str,
        expires: Expires,
    ) -> impl Future<Output = Result<bool>> + Send {
        let _ = (expected, data, expires);
        async { Err(Error::unsupported("swap")) }
    }
}

type Slot<T> = Arc<futures_util::lock::Mutex<Option<T>>>;

struct Slots<T> {
    calls: u64,
    /// Each with the number of the call that used it last.
    by_key: HashMap<String, (Slot<T>, u64)>,
}

/// A store with one [`SessionObject`] for each session, made when the session is first used and dropped once it has
/// long been idle. A session never has two at once.
pub struct PerSession<T> {
    open: Box<dyn Fn(String) -> BoxFuture<'static, Result<T>> + Send + Sync>,
    slots: Mutex<Slots<T>>,
}

impl<T: SessionObject> PerSession<T> {
    /// `open` makes the object for a store key, whether or not that has a record. Plugins' own records get objects too.
    pub fn new<F: Future<Output = Result<T>> + Send + 'static>(
        open: impl Fn(String) -> F + Send + Sync + 'static,
    ) -> Self {
        Self {
            open: Box::new(move |key| Box::pin(open(key))),
            slots: Mutex::new(Slots { calls: 0, by_key: HashMap::new() }),
        }
    }

    fn slot(&self, key: &str) -> Result<Slot<T>> {
        let Slots { calls, by_key } = &mut *self.slots.lock()?;
        *calls += 1;
        if calls.is_multiple_of(KEPT_FOR_CALLS) {
            by_key.retain(|_, (slot, used)| *used + KEPT_FOR_CALLS > *calls || Arc::strong_count(slot) > 1);
        }
        let (slot, used) = by_key.entry(key.to_owned()).or_default();
        *used = *calls;
        Ok(slot.clone())
    }

    /// The object leaves its slot for the call, so that only one that succeeded is used again.
    async fn borrow(&self, key: Key<'_>) -> Result<Borrowed<T>> {
        let slot = self.slot(key.as_str())?;
        let mut slot = slot.lock_owned().await;
        let object = match slot.take() {
            Some(object) => object,
            None => (self.open)(key.as_str().to_owned()).await?,
        };
        Ok(Borrowed { object, slot })
    }
}

struct Borrowed<T> {
    /// Dropped before the slot is unlocked.
    object: T,
    slot: OwnedMutexGuard<Option<T>>,
}

impl<T> Borrowed<T> {
    fn give_back<R>(mut self, output: R) -> R {
        *self.slot = Some(self.object);
        output
    }
}

impl<T: SessionObject> Store for PerSession<T> {
    fn capabilities(&self) -> Capabilities {
        T::CAPABILITIES.only(Capabilities::SWAP | Capabilities::SHARED)
    }

    async fn get(&self, key: Key<'_>) -> Result<Option<Record>> {
        let mut borrowed = self.borrow(key).await?;
        borrowed.object.get().await.map(|record| borrowed.give_back(record))
    }

    async fn set(&self, key: Key<'_>, data: &str, expires: Expires) -> Result<()> {
        let mut borrowed = self.borrow(key).await?;
        borrowed.object.set(data, expires).await.map(|()| borrowed.give_back(()))
    }

    async fn remove(&self, key: Key<'_>) -> Result<()> {
        let mut borrowed = self.borrow(key).await?;
        borrowed.object.remove().await.map(|()| borrowed.give_back(()))
    }

    async fn swap(&self, key: Key<'_>, expected: Option<&str>, data: &str, expires: Expires) -> Result<bool> {
        let mut borrowed = self.borrow(key).await?;
        borrowed.object.swap(expected, data, expires).await.map(|is_done| borrowed.give_back(is_done))
    }
}

impl<T> fmt::Debug for PerSession<T> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("PerSession").finish_non_exhaustive()
    }
}
