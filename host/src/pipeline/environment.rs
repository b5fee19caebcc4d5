//! What the program and the config provide at run time: the clock, the secrets to mask, the root store, and who hears
//! of lost writes.

use std::sync::{OnceLock, Weak};
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use starch_plugin_api::StoreHandle;

use super::losses::Losses;
use crate::config::Secrets;

pub type Clock = Box<dyn Fn() -> SystemTime + Send + Sync>;

#[derive(Default)]
pub struct Environment {
    pub secrets: Secrets,
    /// In place of the system's.
    pub clock: Option<Clock>,
    pub losses: Losses,
    /// Weak, because the store's plugins hold this environment.
    pub root: OnceLock<Weak<StoreHandle>>,
}

impl Environment {
    /// The time since the epoch.
    pub fn now(&self) -> Duration {
        self.clock.as_ref().map_or_else(SystemTime::now, |clock| clock()).duration_since(UNIX_EPOCH).unwrap_or_default()
    }
}
