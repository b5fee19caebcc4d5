//! A user's record, which lists the user's sessions and holds the data that they share.

use serde::{Deserialize, Serialize};
use starch_ledger::{Ledger, Login};
use starch_plugin_api::{Error, ErrorKind, Expires, RawValue, Result, State, Value, json};

use crate::record::{Contents, digest};

/// Kept small, since every request of the user's reads the record.
const MAX_BYTES: usize = 256 * 1024;

const MAX_LABEL_CHARS: usize = 200;

/// Seconds for which a state's writes need no renewal of its listing.
const GRACE: u64 = 60;

/// A user, under either kind of login.
pub enum Identity {
    /// One of `::Authentication`'s.
    Realm(Login),
    /// One that the app names under `user_key`.
    Keyed(String),
}

impl Identity {
    /// The name of the user's record.
    pub fn record(&self) -> String {
        let parts = match self {
            Self::Realm(login) => json!([login.realm, login.username, login.id]),
            Self::Keyed(name) => json!([name]),
        };
        digest(&parts.to_string(), 64)
    }

    /// The detail of an event about this user.
    pub fn detail(&self) -> Value {
        match self {
            Self::Realm(login) => login.detail(),
            Self::Keyed(name) => json!({"user": name}),
        }
    }
}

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
    pub fn left(self, now: u64) -> u64 {
        match self.expires {
            Expires::NEVER => u64::MAX,
            expires => (self.seen + expires.as_secs() + 2 * GRACE).saturating_sub(now),
        }
    }
}

/// One login. Release 1.0 rewrites these, and drops any field that is added.
#[derive(Clone, Deserialize, Serialize)]
pub struct Listing {
    /// A digest of the id that the login replaced, by which a login that runs again finds its handle. For a session that
    /// was adopted, and not listed at its login, this is its handle.
    pub origin: String,
    pub label: Option<String>,
    pub created: u64,
    pub lease: Lease,
}

impl Listing {
    pub fn origin_of(id: &str) -> String {
        digest(id, 24)
    }

    pub fn set_label(&mut self, label: Option<&str>) {
        self.label = label.map(|label| label.chars().take(MAX_LABEL_CHARS).collect());
    }
}

/// What a state knows of its listing.
#[derive(Deserialize, Serialize)]
pub struct ListingRef {
    /// The name of the user's record.
    pub user: String,
    pub handle: String,
    pub lease: Lease,
    /// The user, under `user_key`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub name: Option<String>,
}

impl ListingRef {
    pub fn under(state: &State<'_>, key: &str) -> Result<Option<Self>> {
        if state.is_loaded() { state.get(key) } else { Ok(None) }
    }
}

#[derive(Default, Deserialize, Serialize)]
pub struct User {
    /// By handle.
    pub sessions: Ledger<Listing>,
    pub data: Ledger<Box<RawValue>>,
}

impl Contents for User {
    const SPACE: &str = "user";

    fn prune(&mut self, now: u64) {
        self.sessions.retain(|_, listing| listing.lease.left(now) > 0);
    }

    fn left(&self, now: u64) -> u64 {
        self.sessions.iter().map(|(_, listing)| listing.lease.left(now)).max().unwrap_or(0)
    }
}

impl User {
    /// The listing of the session that is calling, which may have been revoked since it was loaded.
    pub fn require_listed(&mut self, handle: &str) -> Result<&mut Listing> {
        self.sessions.get_mut(handle).ok_or_else(|| Error::of_kind(ErrorKind::Revoked, "this session was logged out"))
    }

    /// The handle of the login that has this origin.
    pub fn handle_from(&self, origin: &str) -> Option<String> {
        self.sessions.iter().find(|(_, listing)| listing.origin == origin).map(|(handle, _)| handle.to_owned())
    }

    /// The sessions as callers see them, oldest first.
    pub fn describe(&self) -> impl Iterator<Item = Value> {
        self.sessions.iter().map(|(handle, Listing { label, created, lease, .. })| {
            json!({"handle": handle, "label": label, "created": created, "seen": lease.seen})
        })
    }

    pub fn check_size(&self) -> Result<()> {
        match serde_json::to_string(&self.data)?.len() {
            ..=MAX_BYTES => Ok(()),
            bytes => Err(Error::too_large(format_args!("the user's data would be {bytes} bytes, of {MAX_BYTES}"))),
        }
    }
}
