//! A user's record, which lists the user's sessions and holds the data that they share.

use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};
use starch_ledger::Ledger;
use starch_plugin_api::{Error, ErrorKind, Expires, Host, RawValue, Record, Result, Space, sleep};

/// Kept small, since every request of the user's reads the record.
const MAX_BYTES: usize = 256 * 1024;

/// Seconds for which a state's writes need no renewal of its listing.
const GRACE: u64 = 60;

const CONFLICT_DEADLINE: Duration = Duration::from_secs(10);

/// A write of a state, from which its end follows.
#[derive(Clone, Copy, Deserialize, Serialize)]
pub struct Lease {
    pub seen: u64,
    pub expires: Expires,
}

impl Lease {
    /// Whether a listing with this lease outlasts the state after the write `later`.
    pub fn covers(self, later: Self) -> bool {
        self.expires == later.expires && later.seen < self.seen + GRACE
    }

    /// The seconds that the listing has left, allowing for clocks that differ.
    fn left(self, now: u64) -> u64 {
        match self.expires {
            Expires::NEVER => u64::MAX,
            expires => (self.seen + expires.as_secs() + 2 * GRACE).saturating_sub(now),
        }
    }
}

/// One login.
#[derive(Deserialize, Serialize)]
pub struct Listing {
    /// A digest of the id that the login replaced, by which a login that runs again finds its handle.
    pub origin: String,
    pub label: Option<String>,
    pub created: u64,
    pub lease: Lease,
}

#[derive(Default, Deserialize, Serialize)]
pub struct User {
    /// By handle.
    pub sessions: Ledger<Listing>,
    pub data: Ledger<Box<RawValue>>,
}

/// The users' records in the manager's store.
pub struct Users {
    space: Space,
    host: Host,
    least_ttl: Expires,
}

impl Users {
    pub fn new(host: Host, least_ttl: Expires) -> Self {
        Self { space: host.space("user"), host, least_ttl }
    }

    pub fn now(&self) -> u64 {
        self.host.now().as_secs()
    }

    /// A record that is missing or unreadable lists nobody.
    fn parse(&self, record: Option<&Record>) -> User {
        let mut user: User = record.and_then(|record| serde_json::from_str(record.text()).ok()).unwrap_or_default();
        let now = self.now();
        user.sessions.retain(|_, listing| listing.lease.left(now) > 0);
        user
    }

    pub async fn read(&self, name: &str) -> Result<User> {
        Ok(self.parse(self.space.get(name).await?.as_ref()))
    }

    /// Applies `change` atomically, with one write if it changes anything. It runs again after a conflict.
    pub async fn update<T>(&self, name: &str, mut change: impl FnMut(&mut User) -> Result<T>) -> Result<T> {
        let started = Instant::now();
        loop {
            let record = self.space.get(name).await?;
            let mut user = self.parse(record.as_ref());
            let before = serde_json::to_string(&user)?;
            let output = change(&mut user)?;
            let text = serde_json::to_string(&user)?;
            if text == before || self.space.swap(name, record.as_ref(), &text, self.ttl(&user)).await? {
                return Ok(output);
            }
            if started.elapsed() > CONFLICT_DEADLINE {
                return Err(Error::of_kind(ErrorKind::Conflict, "the user's record keeps changing"));
            }
            sleep(Duration::from_micros(fastrand::u64(..20_000))).await?;
        }
    }

    /// Long enough to outlive every session that it lists.
    fn ttl(&self, user: &User) -> Expires {
        let now = self.now();
        match user.sessions.iter().map(|(_, listing)| listing.lease.left(now)).max().unwrap_or(0) {
            longest if longest == u64::MAX || self.least_ttl == Expires::NEVER => Expires::NEVER,
            longest => Expires::from_secs(longest.max(self.least_ttl.as_secs())),
        }
    }
}

impl User {
    pub fn check_size(&self) -> Result<()> {
        match serde_json::to_string(&self.data)?.len() {
            ..=MAX_BYTES => Ok(()),
            bytes => Err(Error::too_large(format_args!("the user's data would be {bytes} bytes, of {MAX_BYTES}"))),
        }
    }
}
