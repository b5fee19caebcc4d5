//! The plugin and its options. Each child adds one part of its work.

mod by_name;
mod in_session;
mod keyed;
mod revocation;
mod tags;
mod tracking;

use std::num::NonZeroUsize;

use serde::Deserialize;
use starch_plugin_api::{Configure, Error, Expires, Host, Options, Result};

use crate::pointer::Pointer;
use crate::record::Records;
use crate::user::User;
use keyed::UserKey;
use revocation::Revocations;
use tags::Tagged;

#[derive(Deserialize, Options)]
pub struct Config {
    /// Where the app keeps its user's name or number: a top-level key, or a JSON pointer. A new value there is a login.
    user_key: Option<String>,
    /// Where the app keeps that user's list of roles, for `user.current` and `GET /auth`.
    user_roles_key: Option<String>,
    /// Seconds that a user's data lasts after its record's last write, if no session lasts longer. 0 means for ever.
    #[option(default = "30d")]
    user_data_expires: Expires,
    /// The most sessions of one user. Past that, a login ends the oldest.
    #[option(default = 32)]
    max_user_sessions: NonZeroUsize,
    /// The most keys in a user's data. Past that, the one set longest ago goes.
    #[option(default = 32)]
    max_user_keys: NonZeroUsize,
    /// The most sessions with one tag. Past that, `user.tag` ends the one written longest ago.
    #[option(default = 1024)]
    max_tag_sessions: NonZeroUsize,
}

pub struct PerUser {
    users: Records<User>,
    revocations: Records<Revocations>,
    tags: Records<Tagged>,
    user_key: Option<UserKey>,
    max_sessions: NonZeroUsize,
    max_keys: NonZeroUsize,
    max_tagged: NonZeroUsize,
    host: Host,
}

impl Configure for PerUser {
    type Config = Config;

    async fn new(config: Config, host: Host) -> Result<Self> {
        let pointer = |option, text: Option<String>| {
            text.map(|text| Pointer::parse(&text).map_err(|problem| Error::option(option, problem))).transpose()
        };
        let user = pointer("user_key", config.user_key)?;
        let roles = pointer("user_roles_key", config.user_roles_key)?;
        if user.is_none() && roles.is_some() {
            return Err(Error::option("user_roles_key", "set user_key too"));
        }
        Ok(Self {
            users: Records::new(&host, config.user_data_expires),
            revocations: Records::new(&host, Expires::NEVER),
            tags: Records::new(&host, Expires::from_secs(1)),
            user_key: user.map(|user| UserKey::new(user, roles)),
            max_sessions: config.max_user_sessions,
            max_keys: config.max_user_keys,
            max_tagged: config.max_tag_sessions,
            host,
        })
    }
}

impl PerUser {
    fn now(&self) -> u64 {
        self.host.now().as_secs()
    }
}
