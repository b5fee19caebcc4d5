//! A plugin's own records in the manager's store.

use std::hash::{BuildHasher, RandomState};
use std::time::{Duration, Instant};

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::error::{Error, ErrorKind, Result};
use crate::runtime::sleep;
use crate::store::{Expires, KeyBuf, Namespace, Page, Record, Reply, StoreCall};
use crate::wire::Handle;

/// How long [`Space::update`] goes on after conflicts.
const CONFLICT_DEADLINE: Duration = Duration::from_secs(10);

/// Records that a plugin keeps beside the states, through the same store plugins.
///
/// Their ids are `SPACE~NAME` in the manager's namespace. No state id has a `~`, so no visitor can open one, and a
/// migration copies them with the states. A failure is always raised, even where a plugin swallows store errors.
///
/// ```
/// use starch_plugin_api::{Expires, Host, Result};
///
/// /// Says whether this is the first use of `code` in a day, in any session and any process.
/// async fn first_use(host: &Host, code: &str) -> Result<bool> {
///     host.space("codes").swap(code, None, "{}", Expires::from_secs(86_400)).await
/// }
/// ```
#[derive(Clone)]
pub struct Space {
    root: Handle,
    namespace: Namespace,
    prefix: String,
}

impl Space {
    pub(crate) fn new(root: Handle, namespace: Namespace, name: &str) -> Self {
        Self { root, namespace, prefix: format!("{name}~") }
    }

    fn key(&self, name: &str) -> KeyBuf<'_> {
        self.namespace.key(&format!("{}{name}", self.prefix))
    }

    async fn run(&self, call: StoreCall<'_>) -> Result<Reply> {
        self.root.store(call).await.and_then(Reply::available).map_err(|error| match error.kind() {
            ErrorKind::Failed => Error::of_kind(ErrorKind::Store, error),
            _ => error,
        })
    }

    /// The record called `name`.
    ///
    /// # Errors
    ///
    /// The store failed ([`ErrorKind::Store`]), or the manager has not started yet.
    pub async fn get(&self, name: &str) -> Result<Option<Record>> {
        let key = self.key(name);
        Ok(match self.run(StoreCall::get(key.as_key())).await? {
            Reply::Found(record) => Some(record),
            _ => None,
        })
    }

    /// Writes `data` if the record is still `expected` (`None`: absent), and says whether it did.
    ///
    /// # Errors
    ///
    /// The store failed ([`ErrorKind::Store`]), or the manager has not started yet. The write may have happened all the
    /// same.
    pub async fn swap(&self, name: &str, expected: Option<&Record>, data: &str, expires: Expires) -> Result<bool> {
        let key = self.key(name);
        let call = StoreCall::swap(key.as_key(), expected.map(Record::stored), data, expires);
        Ok(self.run(call).await?.is_done())
    }

    /// Applies `change` to the JSON in the record `name`, atomically among all processes. An absent record starts as
    /// `T::default()`. After a conflict `change` runs again, and if it changes nothing, nothing is written.
    ///
    /// ```
    /// use starch_plugin_api::{Expires, Host, Result};
    ///
    /// async fn count_download(host: &Host, file: &str) -> Result<u64> {
    ///     let add_one = |count: &mut u64| {
    ///         *count += 1;
    ///         Ok(*count)
    ///     };
    ///     host.space("downloads").update(file, Expires::NEVER, add_one).await
    /// }
    /// ```
    ///
    /// # Errors
    ///
    /// Whatever `change` returns, those of [`swap`](Self::swap), and [`ErrorKind::Conflict`] after ten seconds of
    /// conflicts. A record that is no `T`, as one that cannot be decrypted, is an error and stays as it is.
    pub async fn update<T: Default + DeserializeOwned + Serialize, R>(
        &self,
        name: &str,
        expires: Expires,
        mut change: impl FnMut(&mut T) -> Result<R>,
    ) -> Result<R> {
        let started = Instant::now();
        let mut longest_pause = 500;
        loop {
            let record = self.get(name).await?;
            let (before, after, output) = {
                let unreadable = |_| Error::new(format_args!("a record of {}* cannot be read", self.prefix));
                let stored = record.as_ref().map(|record| serde_json::from_str(record.text()).map_err(unreadable));
                let mut value: T = stored.transpose()?.unwrap_or_default();
                let before = serde_json::to_string(&value)?;
                let output = change(&mut value)?;
                (before, serde_json::to_string(&value)?, output)
            };
            if after == before || self.swap(name, record.as_ref(), &after, expires).await? {
                return Ok(output);
            }
            if started.elapsed() > CONFLICT_DEADLINE {
                return Err(Error::of_kind(ErrorKind::Conflict, "a plugin's record keeps changing"));
            }
            longest_pause = (longest_pause * 2).min(50_000);
            sleep(Duration::from_micros(RandomState::new().hash_one(()) % longest_pause)).await?;
        }
    }

    /// Removes the record called `name`, if there is one.
    ///
    /// # Errors
    ///
    /// Those of [`swap`](Self::swap).
    pub async fn remove(&self, name: &str) -> Result<()> {
        self.run(StoreCall::remove(self.key(name).as_key(), None)).await.map(drop)
    }

    /// Removes the record if it is still `expected`, and says whether it did.
    ///
    /// # Errors
    ///
    /// Those of [`swap`](Self::swap).
    pub async fn remove_if(&self, name: &str, expected: &Record) -> Result<bool> {
        Ok(self.run(StoreCall::remove(self.key(name).as_key(), Some(expected.stored()))).await?.is_done())
    }

    /// A page of the names that start with `prefix`. `cursor` comes from the page before. A name may come twice, and
    /// its record may be gone by now.
    ///
    /// Most stores go through all their keys for this, so keep it off the path of requests.
    ///
    /// # Errors
    ///
    /// Those of [`get`](Self::get), and [`ErrorKind::Unsupported`] if the store cannot scan or a plugin hashes its keys.
    pub async fn list(&self, prefix: &str, cursor: Option<&str>) -> Result<Page> {
        let Reply::Page(page) = self.run(StoreCall::scan(self.key(prefix).as_key(), cursor)).await? else {
            return Err(Error::unsupported("listing this store"));
        };
        let names = page.keys.iter().filter_map(|id| id.strip_prefix(&self.prefix));
        Ok(Page::new(names.map(str::to_owned).collect(), page.cursor))
    }
}
