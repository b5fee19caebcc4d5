//! Data that all of a user's sessions share, a list of them, and logging out everywhere.

mod record;
mod tracking;

use std::collections::BTreeMap;
use std::num::NonZeroUsize;

use serde::Deserialize;
use starch_ledger::{Login, Pair};
use starch_plugin_api::{
    Args, Configure, Error, ErrorKind, Expires, Host, Json, Methods, Operation, Options, Result, State, StateHook,
    export_plugin, json,
};

use record::{Listing, User, Users};
use tracking::{ListingRef, Tracker};

#[derive(Deserialize, Options)]
struct Config {
    /// Seconds that a user's data lasts after its record's last write, if no session lasts longer. 0 means for ever.
    #[option(default = "30d")]
    user_data_expires: Expires,
    /// The most sessions of one user. Past that, a login ends the oldest.
    #[option(default = 32)]
    max_user_sessions: NonZeroUsize,
    /// The most keys in a user's data. Past that, the one set longest ago goes.
    #[option(default = 32)]
    max_user_keys: NonZeroUsize,
}

struct PerUser {
    tracker: Tracker,
    max_keys: NonZeroUsize,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Get {
    key: Option<String>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Remove {
    key: String,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct RevokeAll {
    #[serde(default)]
    keep_current: bool,
}

#[derive(Deserialize)]
struct Track {
    label: Option<String>,
}

impl Configure for PerUser {
    type Config = Config;

    async fn new(config: Config, host: Host) -> Result<Self> {
        let users = Users::new(host.clone(), config.user_data_expires);
        let tracker = Tracker { users, max_sessions: config.max_user_sessions, host };
        Ok(Self { tracker, max_keys: config.max_user_keys })
    }
}

/// A session may have been revoked since it was loaded.
fn require_listed(user: &User, listing_ref: &ListingRef) -> Result<()> {
    let revoked = || Error::of_kind(ErrorKind::Revoked, "this session was logged out");
    user.sessions.get(&listing_ref.handle).map(drop).ok_or_else(revoked)
}

impl PerUser {
    async fn read(&self, listing_ref: &ListingRef) -> Result<User> {
        let user = self.tracker.users.read(&listing_ref.user).await?;
        require_listed(&user, listing_ref).map(|()| user)
    }

    async fn get(&self, listing_ref: &ListingRef, Get { key }: Get) -> Result<Json> {
        let data = self.read(listing_ref).await?.data;
        match key {
            Some(key) => Json::of(data.get(&key)),
            None => Json::of(data.iter().collect::<BTreeMap<_, _>>()),
        }
    }

    async fn sessions(&self, listing_ref: &ListingRef) -> Result<Json> {
        let user = self.read(listing_ref).await?;
        let sessions = user.sessions.iter().map(|(handle, Listing { label, created, lease, .. })| {
            let current = handle == listing_ref.handle;
            json!({"handle": handle, "current": current, "label": label, "created": created, "seen": lease.seen})
        });
        Json::of(sessions.collect::<Vec<_>>())
    }

    async fn set(&self, listing_ref: &ListingRef, Pair { key, value }: Pair) -> Result<()> {
        let change = |user: &mut User| {
            require_listed(user, listing_ref)?;
            user.data.put(&key, value.clone(), self.max_keys);
            user.check_size()
        };
        self.tracker.users.update(&listing_ref.user, change).await
    }

    async fn remove(&self, listing_ref: &ListingRef, Remove { key }: Remove) -> Result<()> {
        let change = |user: &mut User| require_listed(user, listing_ref).map(|()| drop(user.data.take(&key)));
        self.tracker.users.update(&listing_ref.user, change).await
    }

    async fn revoke_all(&self, listing_ref: &ListingRef, RevokeAll { keep_current }: RevokeAll) -> Result<()> {
        let change = |user: &mut User| {
            // A call that runs again finds that it has revoked its own session.
            if user.sessions.iter().next().is_some() {
                require_listed(user, listing_ref)?;
            }
            user.sessions.retain(|handle, _| keep_current && handle == listing_ref.handle);
            Ok(())
        };
        self.tracker.users.update(&listing_ref.user, change).await
    }
}

impl StateHook for PerUser {
    const OPERATIONS: &'static [Operation] = Tracker::OPERATIONS;

    fn before(&self, operation: Operation, state: &mut State<'_>) -> impl Future<Output = Result<()>> + Send {
        self.tracker.before(operation, state)
    }

    fn after(&self, operation: Operation, state: &mut State<'_>) -> impl Future<Output = Result<()>> + Send {
        self.tracker.after(operation, state)
    }
}

impl Methods for PerUser {
    const METHODS: &'static [(&'static str, &'static str)] = &[
        ("user.get", "{key}: that value of the user's, or all as an object. null if nobody is logged in."),
        ("user.set", "{key, value}: sets a value for all of the user's sessions."),
        ("user.remove", "{key}: removes a value."),
        ("user.sessions", "The user's sessions, oldest first: {handle, current, label, created, seen}."),
        ("user.revoke_all", "{keep_current}: ends the user's sessions, in every process."),
        (Login::TRACK, "For ::Authentication, which calls it at each login and logout."),
    ];

    async fn call(&self, method: &str, args: Args<'_>, state: &mut State<'_>) -> Result<Json> {
        let is_logged_in = Login::of(state)?.is_some();
        match (method, ListingRef::of(state)?.filter(|_| is_logged_in)) {
            (Login::TRACK, _) => self.tracker.track(state, args.parse::<Track>()?.label).await?,
            ("user.get", Some(listing_ref)) => return self.get(&listing_ref, args.parse()?).await,
            ("user.get", None) => {}
            ("user.sessions", Some(listing_ref)) => return self.sessions(&listing_ref).await,
            ("user.sessions", None) => return Json::of([(); 0]),
            (_, None) => return Err(Error::refused("nobody is logged in through ::Authentication")),
            ("user.set", Some(listing_ref)) => self.set(&listing_ref, args.parse()?).await?,
            ("user.remove", Some(listing_ref)) => self.remove(&listing_ref, args.parse()?).await?,
            ("user.revoke_all", Some(listing_ref)) => self.revoke_all(&listing_ref, args.parse()?).await?,
            _ => return Err(Error::unsupported(method)),
        }
        Json::of(())
    }
}

export_plugin!("::PerUser", state: PerUser, methods: PerUser);
