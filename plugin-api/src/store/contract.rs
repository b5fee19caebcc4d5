//! The store contract.

use super::capabilities::Capabilities;
use super::expires::Expires;
use super::key::Key;
use super::record::Record;
use crate::error::{Error, Result};

/// Keeps text under a key for a time.
///
/// `get`, `set` and `remove` make a working store. Announce each of the others in [`capabilities`](Self::capabilities).
/// Keys are case-sensitive, and text comes back byte for byte. A call may be dropped at any `await`, which must not leave
/// a connection that answers the next caller with this call's reply.
///
/// ```
/// use std::collections::HashMap;
/// use std::sync::Mutex;
/// use std::time::{Duration, UNIX_EPOCH};
///
/// use starch_plugin_api::{Expires, Key, Record, Result, Store, conformance};
///
/// /// Each record's text, and the epoch second at which it ends.
/// #[derive(Default)]
/// struct Notes(Mutex<HashMap<String, (String, u64)>>);
///
/// fn now() -> Duration {
///     UNIX_EPOCH.elapsed().unwrap_or_default()
/// }
///
/// impl Store for Notes {
///     async fn get(&self, key: Key<'_>) -> Result<Option<Record>> {
///         let notes = self.0.lock()?;
///         let Some((text, deadline)) = notes.get(key.as_str()) else { return Ok(None) };
///         Ok(Expires::until(*deadline, now()).map(|ttl| Record::new(text, ttl)))
///     }
///
///     async fn set(&self, key: Key<'_>, data: &str, expires: Expires) -> Result<()> {
///         self.0.lock()?.insert(key.as_str().into(), (data.into(), expires.deadline(now())));
///         Ok(())
///     }
///
///     async fn remove(&self, key: Key<'_>) -> Result<()> {
///         self.0.lock()?.remove(key.as_str());
///         Ok(())
///     }
/// }
///
/// # starch_plugin_api::testing::block_on(async {
/// conformance::check_store(Notes::default()).await.assert_passed();
/// # Ok::<_, starch_plugin_api::Error>(()) }).unwrap();
/// ```
///
/// # Errors
///
/// A method fails when the store cannot do its work, and never for a missing record or a lost swap. The message says
/// why and holds no key, since a key holds a session id. An optional method that is not implemented fails with
/// [`Error::unsupported`].
pub trait Store: Send + Sync + 'static {
    /// Which optional methods work, and whether other processes share the records.
    fn capabilities(&self) -> Capabilities {
        Capabilities::NONE
    }

    /// The record under `key`. An expired record is `None`, whether or not it has been removed yet.
    fn get(&self, key: Key<'_>) -> impl Future<Output = Result<Option<Record>>> + Send;

    /// Reads the record under `key` for a caller that will not look at its TTL. Override this if finding the TTL out
    /// costs the store more work than [`get`](Self::get) would otherwise do, and give any TTL.
    fn get_without_life(&self, key: Key<'_>) -> impl Future<Output = Result<Option<Record>>> + Send {
        self.get(key)
    }

    /// Writes `data` under `key`, replacing any record and its TTL.
    ///
    /// # Errors
    ///
    /// Return [`Error::too_large`] for a record past the store's limit, and leave the old record as it was.
    fn set(&self, key: Key<'_>, data: &str, expires: Expires) -> impl Future<Output = Result<()>> + Send;

    /// Removes the record under `key`. It is no error if there is none.
    fn remove(&self, key: Key<'_>) -> impl Future<Output = Result<()>> + Send;

    /// In one atomic step, writes `data` if the live record's text is `expected` (`None`: if there is no live record),
    /// and says whether it did. Writing the same text again succeeds, and renews the TTL.
    ///
    /// # Errors
    ///
    /// If the reply is lost, fail. Never send a swap twice, and don't let a driver: it might apply twice.
    fn swap(
        &self,
        key: Key<'_>,
        expected: Option<&str>,
        data: &str,
        expires: Expires,
    ) -> impl Future<Output = Result<bool>> + Send {
        let _ = (key, expected, data, expires);
        async { Err(Error::unsupported("swap")) }
    }

    /// A page of the keys that start with `prefix`, which is plain text and no pattern. `cursor` is `None`, or comes from
    /// the page before. Every key that lives throughout appears at least once, and no expired one does.
    fn scan(&self, prefix: &str, cursor: Option<&str>) -> impl Future<Output = Result<Page>> + Send {
        let _ = (prefix, cursor);
        async { Err(Error::unsupported("scan")) }
    }

    /// Removes one batch of expired records, and says how many. It is called until that is 0, also while others
    /// write or reap, so it must not remove a record that was renewed meanwhile.
    fn reap_expired(&self) -> impl Future<Output = Result<u64>> + Send {
        async { Ok(0) }
    }

    /// Writes out whatever is buffered.
    fn flush(&self) -> impl Future<Output = Result<()>> + Send {
        async { Ok(()) }
    }

    /// A method of the store's own, JSON in and out. The host calls `count` for the number of live records; answer it
    /// only if that is cheap.
    fn call(&self, method: &str, args: &str) -> impl Future<Output = Result<String>> + Send {
        let _ = args;
        async move { Err(Error::unsupported(format_args!("the method {method:?}"))) }
    }
}

/// One page of a scan.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Page {
    /// Whole keys from a [`Store`]; ids in a [`Reply`](crate::Reply). A page may be empty and yet not the last.
    pub keys: Vec<String>,
    /// Where the next page starts, or `None` after the last.
    pub cursor: Option<String>,
}

impl Page {
    /// A page of `keys`, followed by the page at `cursor`.
    pub fn new(keys: Vec<String>, cursor: Option<String>) -> Self {
        Self { keys, cursor }
    }
}
