//! The plugin's own records in the manager's store, each of which lasts as long as what it holds.

use std::marker::PhantomData;
use std::time::{Duration, Instant};

use serde::Serialize;
use serde::de::DeserializeOwned;
use sha2::{Digest, Sha256};
use starch_plugin_api::{Error, ErrorKind, Expires, Host, Record, Result, Space, sleep};

const CONFLICT_DEADLINE: Duration = Duration::from_secs(10);

/// The first `digits` hex digits of the SHA-256. A name may have any length and any character, and a store's key may not.
pub fn digest(text: &str, digits: usize) -> String {
    hex::encode(&Sha256::digest(text)[..digits / 2])
}

/// What one kind of record holds. A missing record holds the default.
pub trait Contents: Default + DeserializeOwned + Serialize + Send {
    const SPACE: &str;

    /// Drops what has lapsed.
    fn prune(&mut self, _now: u64) {}

    /// The seconds until all of it has lapsed. `u64::MAX` is never.
    fn left(&self, _now: u64) -> u64 {
        0
    }
}

/// The records of one kind, by name.
pub struct Records<T> {
    space: Space,
    host: Host,
    least_ttl: Expires,
    contents: PhantomData<fn() -> T>,
}

impl<T: Contents> Records<T> {
    pub fn new(host: &Host, least_ttl: Expires) -> Self {
        Self { space: host.space(T::SPACE), host: host.clone(), least_ttl, contents: PhantomData }
    }

    /// An unreadable record is never taken for a missing one, since a process with the right key may still read it.
    fn parse(&self, name: &str, record: Option<&Record>) -> Result<T> {
        let Some(record) = record else { return Ok(T::default()) };
        let mut contents: T = serde_json::from_str(record.text()).map_err(|_| {
            let problem = format!("the record {}~{name} cannot be decrypted or is damaged", T::SPACE);
            let remedy = "check this process's encryption_keys; if the key is lost, users.forget drops the record";
            Error::of_kind(ErrorKind::Store, format_args!("{problem}: {remedy}"))
        })?;
        contents.prune(self.host.now().as_secs());
        Ok(contents)
    }

    pub async fn read(&self, name: &str) -> Result<T> {
        self.parse(name, self.space.get(name).await?.as_ref())
    }

    /// Applies `change` atomically, with one write if it changes anything. It runs again after a conflict.
    pub async fn update<R>(&self, name: &str, mut change: impl FnMut(&mut T) -> Result<R>) -> Result<R> {
        self.rewrite(name, |record| {
            let mut contents = self.parse(name, record)?;
            let before = serde_json::to_string(&contents)?;
            let output = change(&mut contents)?;
            Ok(((serde_json::to_string(&contents)? != before).then_some(contents), output))
        })
        .await
    }

    /// Overwrites the record with what `contents` makes, and returns what it held if that can be read.
    pub async fn replace(&self, name: &str, contents: impl Fn() -> T) -> Result<Option<T>> {
        self.rewrite(name, move |record| Ok((Some(contents()), self.parse(name, record).ok()))).await
    }

    async fn rewrite<R>(
        &self,
        name: &str,
        mut successor: impl FnMut(Option<&Record>) -> Result<(Option<T>, R)>,
    ) -> Result<R> {
        let started = Instant::now();
        loop {
            let record = self.space.get(name).await?;
            let (contents, output) = successor(record.as_ref())?;
            let Some(contents) = contents else { return Ok(output) };
            let (text, ttl) = (serde_json::to_string(&contents)?, self.ttl(&contents));
            if self.space.swap(name, record.as_ref(), &text, ttl).await? {
                return Ok(output);
            }
            if started.elapsed() > CONFLICT_DEADLINE {
                return Err(Error::of_kind(ErrorKind::Conflict, format_args!("a {} record keeps changing", T::SPACE)));
            }
            sleep(Duration::from_micros(fastrand::u64(..20_000))).await?;
        }
    }

    fn ttl(&self, contents: &T) -> Expires {
        match contents.left(self.host.now().as_secs()) {
            left if left == u64::MAX || self.least_ttl == Expires::NEVER => Expires::NEVER,
            left => Expires::from_secs(left.max(self.least_ttl.as_secs())),
        }
    }
}
