//! Checks passwords off the async threads, a few at a time, so that every refusal takes equally long.

use std::collections::BTreeMap;
use std::sync::{Arc, LazyLock, Mutex, MutexGuard, PoisonError};

use starch_plugin_api::{Result, run_blocking};
use tokio::sync::Semaphore;

use crate::password::Stored;

/// A refusal pays for each cost, so a table with very many must not make it endless.
const MAX_DECOYS: usize = 6;

/// Each Argon2 hash holds a core and many megabytes.
static PERMITS: LazyLock<Semaphore> =
    LazyLock::new(|| Semaphore::new(std::thread::available_parallelism().map_or(1, usize::from).min(8)));

/// Runs `work` on a blocking thread once a permit is free. The permit is held to the end, even if the caller gives up.
pub async fn run_limited<T: Send + 'static>(work: impl FnOnce() -> Result<T> + Send + 'static) -> Result<T> {
    let permit = PERMITS.acquire().await?;
    run_blocking(move || {
        let _permit = permit;
        work()
    })
    .await
}

/// One stored password of each cost that a realm has.
#[derive(Default)]
pub struct Checker(Mutex<BTreeMap<String, Arc<Stored>>>);

impl Checker {
    fn decoys(&self) -> MutexGuard<'_, BTreeMap<String, Arc<Stored>>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Notes that the realm has passwords as costly as `stored`.
    pub fn learn(&self, stored: &Stored) {
        let mut decoys = self.decoys();
        if decoys.len() < MAX_DECOYS {
            decoys.entry(stored.cost()).or_insert_with(|| Arc::new(stored.clone()));
        }
    }

    /// Whether `password` matches `stored`. A refusal does the work of each cost once, whoever was asked for.
    pub async fn check(&self, password: &str, stored: Option<Stored>) -> Result<bool> {
        stored.iter().for_each(|stored| self.learn(stored));
        let password = password.to_owned();
        let mut decoys = self.decoys().clone();
        run_limited(move || {
            if let Some(stored) = stored {
                if stored.matches(&password) {
                    return Ok(true);
                }
                decoys.remove(&stored.cost());
            }
            for decoy in decoys.values() {
                std::hint::black_box(decoy.matches(&password));
            }
            Ok(false)
        })
        .await
    }
}
