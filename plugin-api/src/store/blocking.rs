//! Stores whose driver blocks.

use std::hash::{BuildHasher, RandomState};
use std::sync::Arc;

use futures_util::lock::Mutex;

use super::capabilities::Capabilities;
use super::contract::{Page, Store};
use super::expires::Expires;
use super::key::Key;
use super::record::Record;
use crate::configure::Configure;
use crate::error::{Error, Result};
use crate::host::Host;
use crate::runtime::run_blocking;

/// The twin of [`Store`] for synchronous drivers, with the same contract. Each call runs off the async threads, and gets
/// the joined key. A call that the caller gave up on still runs to its end.
///
/// ```
/// use std::collections::HashMap;
/// use std::sync::Mutex;
///
/// use starch_plugin_api::{Blocking, BlockingStore, Expires, Host, Namespace, Record, Result, Store, testing};
///
/// struct Notes {
///     notes: Mutex<HashMap<String, (String, u64)>>,
///     host: Host,
/// }
///
/// impl BlockingStore for Notes {
///     fn get(&self, key: &str) -> Result<Option<Record>> {
///         let notes = self.notes.lock()?;
///         let Some((text, deadline)) = notes.get(key) else { return Ok(None) };
///         Ok(Expires::until(*deadline, self.host.now()).map(|ttl| Record::new(text, ttl)))
///     }
///
///     fn set(&self, key: &str, data: &str, expires: Expires) -> Result<()> {
///         self.notes.lock()?.insert(key.into(), (data.into(), expires.deadline(self.host.now())));
///         Ok(())
///     }
///
///     fn remove(&self, key: &str) -> Result<()> {
///         self.notes.lock()?.remove(key);
///         Ok(())
///     }
/// }
///
/// # starch_plugin_api::testing::block_on(async {
/// let store = Blocking::wrap(Notes { notes: Mutex::default(), host: testing::host() });
/// let namespace = Namespace::new(&["app"], ":");
/// let key = namespace.key("4f29");
/// store.set(key.as_key(), "{}", Expires::NEVER).await?;
/// assert_eq!(store.get(key.as_key()).await?.unwrap().text(), "{}");
/// # Ok::<_, starch_plugin_api::Error>(()) }).unwrap();
/// ```
///
/// # Errors
///
/// Each method fails as [`Store`'s](Store#errors) does.
pub trait BlockingStore: Send + Sync + 'static {
    /// See [`Store::capabilities`].
    fn capabilities(&self) -> Capabilities {
        Capabilities::NONE
    }

    /// See [`Store::get`].
    fn get(&self, key: &str) -> Result<Option<Record>>;

    /// See [`Store::set`].
    fn set(&self, key: &str, data: &str, expires: Expires) -> Result<()>;

    /// See [`Store::remove`].
    fn remove(&self, key: &str) -> Result<()>;

    /// See [`Store::swap`].
    fn swap(&self, key: &str, expected: Option<&str>, data: &str, expires: Expires) -> Result<bool> {
        let _ = (key, expected, data, expires);
        Err(Error::unsupported("swap"))
    }

    /// See [`Store::scan`].
    fn scan(&self, prefix: &str, cursor: Option<&str>) -> Result<Page> {
        let _ = (prefix, cursor);
        Err(Error::unsupported("scan"))
    }

    /// See [`Store::reap_expired`].
    fn reap_expired(&self) -> Result<u64> {
        Ok(0)
    }

    /// See [`Store::flush`].
    fn flush(&self) -> Result<()> {
        Ok(())
    }

    /// See [`Store::call`].
    fn call(&self, method: &str, args: &str) -> Result<String> {
        let _ = args;
        Err(Error::unsupported(format_args!("the method {method:?}")))
    }
}

/// A [`BlockingStore`] as a [`Store`].
pub struct Blocking<T> {
    store: Arc<T>,
    /// For a store without swap. The host's lock ends when a caller gives up, while the call runs on; these are held to
    /// its end, so that it cannot land after a later write.
    locks: Vec<Arc<Mutex<()>>>,
    hasher: RandomState,
}

const LOCKS: usize = 64;

impl<T: BlockingStore> Blocking<T> {
    /// Wraps `store`.
    pub fn wrap(store: T) -> Self {
        let locks = if store.capabilities().has(Capabilities::SWAP) { 0 } else { LOCKS };
        let locks = std::iter::repeat_with(Arc::default).take(locks).collect();
        Self { store: Arc::new(store), locks, hasher: RandomState::new() }
    }

    async fn run_on<R: Send + 'static>(
        &self,
        key: Key<'_>,
        work: impl FnOnce(&T, &str) -> Result<R> + Send + 'static,
    ) -> Result<R> {
        let key = key.as_str().to_owned();
        let guard = match self.locks.get(self.hasher.hash_one(&key) as usize % LOCKS) {
            Some(guard) => Some(guard.clone().lock_owned().await),
            None => None,
        };
        self.run(move |store| (work(store, &key), guard).0).await
    }

    async fn run<R: Send + 'static>(&self, work: impl FnOnce(&T) -> Result<R> + Send + 'static) -> Result<R> {
        let store = self.store.clone();
        run_blocking(move || work(&store)).await
    }
}

impl<T: BlockingStore + Configure> Configure for Blocking<T> {
    type Config = T::Config;
    const USES_TOKIO: bool = T::USES_TOKIO;

    async fn new(config: T::Config, host: Host) -> Result<Self> {
        T::new(config, host).await.map(Self::wrap)
    }
}

impl<T: BlockingStore> Store for Blocking<T> {
    fn capabilities(&self) -> Capabilities {
        self.store.capabilities()
    }

    async fn get(&self, key: Key<'_>) -> Result<Option<Record>> {
        self.run_on(key, T::get).await
    }

    async fn set(&self, key: Key<'_>, data: &str, expires: Expires) -> Result<()> {
        let data = data.to_owned();
        self.run_on(key, move |store, key| store.set(key, &data, expires)).await
    }

    async fn remove(&self, key: Key<'_>) -> Result<()> {
        self.run_on(key, T::remove).await
    }

    async fn swap(&self, key: Key<'_>, expected: Option<&str>, data: &str, expires: Expires) -> Result<bool> {
        let key = key.as_str().to_owned();
        let expected = expected.map(str::to_owned);
        let data = data.to_owned();
        self.run(move |store| store.swap(&key, expected.as_deref(), &data, expires)).await
    }

    async fn scan(&self, prefix: &str, cursor: Option<&str>) -> Result<Page> {
        let prefix = prefix.to_owned();
        let cursor = cursor.map(str::to_owned);
        self.run(move |store| store.scan(&prefix, cursor.as_deref())).await
    }

    async fn reap_expired(&self) -> Result<u64> {
        self.run(T::reap_expired).await
    }

    async fn flush(&self) -> Result<()> {
        self.run(T::flush).await
    }

    async fn call(&self, method: &str, args: &str) -> Result<String> {
        let method = method.to_owned();
        let args = args.to_owned();
        self.run(move |store| store.call(&method, &args)).await
    }
}
