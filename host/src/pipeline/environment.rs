//! What plugins still need of the host once it has started: the clock, the secrets to mask, and the root store.

use std::sync::{OnceLock, Weak};
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use starch_plugin_api::StoreHandle;

use crate::config::Secrets;

pub type Clock = Box<dyn Fn() -> SystemTime + Send + Sync>;

#[derive(Default)]
pub struct Environment {
    pub secrets: Secrets,
    /// In place of the system's.
    pub clock: Option<Clock>,
    /// Weak, because the store's plugins hold this environment.
    pub root: OnceLock<Weak<StoreHandle>>,
}

impl Environment {
    /// The time since the epoch.
    pub fn now(&self) -> Duration {
        self.clock.as_ref().map_or_else(SystemTime::now, |clock| clock()).duration_since(UNIX_EPOCH).unwrap_or_default()
    }
}
