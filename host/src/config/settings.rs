//! The options of the host itself.

use std::collections::BTreeMap;
use std::num::NonZeroUsize;
use std::path::PathBuf;

use regex_lite::Regex;
use serde::Deserialize;
use starch_plugin_api::{Expires, Options, Seconds, Secret, StoreConfig};

use super::forwarding::Forwarding;

/// The top level of a config.
#[derive(Deserialize, Options)]
pub struct ManagerOptions {
    /// The store: a table with `class` and the store's options.
    pub store: StoreConfig,
    /// The plugins. A later one wraps the earlier ones.
    #[serde(default)]
    #[expect(dead_code, reason = "the factory needs it before it knows the other options")]
    pub plugins: Vec<String>,
    /// Folders to search for libraries, before the usual ones.
    #[serde(default)]
    #[expect(dead_code, reason = "the factory needs it before it knows the other options")]
    pub plugins_dir: Vec<PathBuf>,
    /// How long a state lives after its last save. 0: no expiry, and a cookie that lasts as long as the browser.
    #[option(default = 7200)]
    pub expires: Expires,
    /// What each key in the store starts with.
    #[option(default = "starch-state")]
    pub namespace: Vec<String>,
    /// The record's key for the state's duration.
    #[option(default = "__STARCH_EXPIRES__")]
    pub expires_state_key: String,
    /// The record's key for the time of the last save.
    #[option(default = "__STARCH_MODIFIED__")]
    pub modified_state_key: String,
    /// The record's key for the time of the first save.
    #[option(default = "__STARCH_CREATED__")]
    pub created_state_key: String,
    /// The key that marks a degraded state's data. It is never stored.
    #[option(default = "__STARCH_NO_STORE__")]
    pub no_store_state_key: String,
    /// A key that Perl Starch may have left in records. It is hidden, and dropped at the next save.
    #[option(default = "__STARCH_DIRTY__")]
    pub dirty_state_key: String,
    /// A regular expression that the whole of an id must match, besides being 1 to 128 of A-Z a-z 0-9 _ . -
    pub id_pattern: Option<String>,
    /// What a save does when another writer came first.
    #[option(default = "merge")]
    pub on_conflict: OnConflict,
    /// How long the store remembers that an id was logged out or replaced. 0: not at all.
    #[option(default = 600)]
    pub revoke_for: Expires,
    /// How long after a change of id a request with the old id gets an empty state that is not saved. 0: not at all.
    #[option(default = 5)]
    pub replace_grace: Seconds,
    /// Whether the cookie outlasts the browser, unless a state has a setting of its own. The state expires either way.
    #[option(default = true)]
    pub cookie_persistent: bool,
    /// Store a new visitor's state even if it is empty, so that the id is stable from the first request.
    #[serde(default)]
    pub save_empty: bool,
    /// How long a state may live from its creation, however often it is renewed.
    pub max_lifetime: Option<Expires>,
    /// How long a state may go unwritten, whatever its own duration. It applies to existing states too.
    pub max_idle: Option<Expires>,
    /// The largest record that is saved.
    #[option(default = 1048576)]
    pub max_state_bytes: NonZeroUsize,
    /// The proxies whose forwarding header plugins believe: addresses, ranges such as 10.0.0.0/8, and `unix` for a peer
    /// without an address.
    #[serde(default)]
    pub trusted_proxies: Vec<String>,
    /// The one header in which those proxies name the visitor, such as Forwarded or X-Real-IP.
    #[option(default = "X-Forwarded-For")]
    pub forwarding_header: String,
    /// What the two options above come to.
    #[serde(skip)]
    pub forwarding: Forwarding,
    /// Objects of the embedding program, by name: tables with `class`, `constructor`, `args` and `lifetime`.
    #[serde(default)]
    pub models: BTreeMap<String, ModelOptions>,
    /// The options of `starch serve`.
    #[option(default = serde_json::Map::new())]
    pub service: ServiceOptions,
}

#[derive(Clone, Copy, Deserialize, Eq, Options, PartialEq)]
#[serde(rename_all = "lowercase")]
pub enum OnConflict {
    Merge,
    Overwrite,
    Fail,
}

/// A `[models.NAME]` table.
#[derive(Deserialize, Options)]
pub struct ModelOptions {
    /// The class, as the program registered it.
    pub class: String,
    /// Which of the class's constructors to call.
    #[option(default = "new")]
    pub constructor: String,
    /// The constructor's argument.
    pub args: Option<Secret<serde_json::Value>>,
    /// Whether one object serves the whole program, each request has its own, or each use does.
    #[option(default = "application")]
    pub lifetime: Lifetime,
}

#[derive(Clone, Copy, Deserialize, Eq, Options, PartialEq)]
#[serde(rename_all = "lowercase")]
pub enum Lifetime {
    Application,
    Request,
    Call,
}

/// What every store's table may have.
#[derive(Deserialize, Options)]
pub struct StoreOptions {
    /// The longest that a record lives in this store, even one with no expiry. 0: no limit.
    #[option(inherited)]
    pub max_expires: Option<Expires>,
    /// What joins the parts of the namespace and the id.
    #[option(default = ":", inherited)]
    pub key_separator: String,
}

/// The `[service]` table.
#[derive(Clone, Deserialize, Options)]
#[cfg_attr(not(feature = "service"), allow(dead_code))]
pub struct ServiceOptions {
    /// Where to listen: HOST:PORT, :PORT for every interface, or unix:PATH.
    #[option(default = "127.0.0.1:5000")]
    pub listen: String,
    /// The bearer token that callers must send. Of a list, any one will do.
    pub token: Option<Secret<Vec<String>>>,
    /// Listen beyond loopback even without a token.
    #[serde(default)]
    pub allow_unauthenticated: bool,
    /// The largest request body.
    #[option(default = 2097152)]
    pub max_body_bytes: NonZeroUsize,
    /// How long a client may take to send one request.
    #[option(default = 10)]
    pub read_timeout: Seconds,
    /// How long a connection may sit idle between requests.
    #[option(default = 300)]
    pub idle_timeout: Seconds,
    /// How often expired records are removed, for stores that need it. 0: never.
    #[option(default = 60)]
    pub reap_interval: Seconds,
    /// The number of threads. The default is one for each core.
    pub workers: Option<NonZeroUsize>,
    /// Check the shape of each response, and answer 500 instead of a wrong one.
    #[serde(default)]
    pub validate_res: bool,
    /// Log each request's route, status and duration.
    #[serde(default)]
    pub access_log: bool,
}

const STATE_KEY_OPTIONS: [&str; 5] =
    ["expires_state_key", "modified_state_key", "created_state_key", "no_store_state_key", "dirty_state_key"];

impl ManagerOptions {
    /// The keys of a record that the manager itself looks after, in the order of [`STATE_KEY_OPTIONS`].
    pub fn state_keys(&self) -> [&str; 5] {
        let Self { expires_state_key, modified_state_key, created_state_key, .. } = self;
        [expires_state_key, modified_state_key, created_state_key, &self.no_store_state_key, &self.dirty_state_key]
    }

    /// An option that names the same key as another.
    pub fn repeated_state_key(&self) -> Option<&'static str> {
        let keys = self.state_keys();
        let is_repeated = |key: &str| keys.iter().filter(|other| **other == key).count() > 1;
        STATE_KEY_OPTIONS.into_iter().zip(keys).find(|(_, key)| is_repeated(key)).map(|(option, _)| option)
    }

    pub fn compile_id_pattern(&self) -> Result<Option<Regex>, regex_lite::Error> {
        let compile = |pattern| Regex::new(pattern).and_then(|_| Regex::new(&format!("^(?:{pattern})$")));
        self.id_pattern.as_deref().map(compile).transpose()
    }
}
