//! `::Lock`.

use std::time::{Duration, Instant};

use serde_json::json;
use starch::plugin_api::sleep;
use starch::{Error, Result, State};

use crate::caller::Caller;

const FIRST_PAUSE: Duration = Duration::from_millis(10);
const LONGEST_PAUSE: Duration = Duration::from_millis(200);

/// A named lock of one state, which one caller in all processes can hold at a time.
///
/// ```
/// use std::time::Duration;
///
/// use starch_flows::Flows;
///
/// # async fn fetch_token() -> String { "fresh".into() }
/// # pollster::block_on(async {
/// # let config = "plugins = '::Lock'\nstore.class = '::Memory'";
/// # let mut state = starch::Manager::builder().toml(config).build().await?.state()?;
/// let lock = state.lock("oauth", Duration::from_secs(30));
/// lock.run(async |state| {
///     // Whoever held the lock before may have done the work.
///     if state.get::<String>("token").await?.is_none() {
///         state.insert("token", fetch_token().await).await?;
///     }
///     Ok::<_, starch::Error>(())
/// })
/// .await?;
/// assert!(state.is_saved());
/// # Ok::<_, starch::Error>(()) }).unwrap();
/// ```
#[derive(Debug)]
#[must_use]
pub struct Lock<'a, S> {
    state: S,
    name: &'a str,
    duration: Duration,
    wait: Duration,
}

impl<'a, S: Caller> Lock<'a, S> {
    pub(crate) fn new(state: S, name: &'a str, duration: Duration) -> Self {
        Self { state, name, duration, wait: duration }
    }

    /// Sets how long [`run`](Self::run) waits for the lock. The default is the lock's duration, which outlasts a holder
    /// that crashed. With zero it tries once.
    pub fn wait(self, wait: Duration) -> Self {
        Self { wait, ..self }
    }

    /// Taking the lock is a compare-and-set, so afterwards the state has all that the last holder wrote.
    async fn acquire(&mut self) -> Result<String> {
        let args = json!({"name": self.name, "seconds": self.duration.as_secs_f64()});
        let started = Instant::now();
        let mut pause = FIRST_PAUSE;
        let mut is_last_try = false;
        loop {
            if let Some(token) = self.state.invoke_in_place("lock.acquire", &args).await? {
                return Ok(token);
            }
            if is_last_try {
                return Err(Error::Conflict);
            }
            let left = self.wait.saturating_sub(started.elapsed());
            is_last_try = left <= pause;
            sleep(pause.min(left)).await.map_err(|error| Error::Plugin(error.to_string()))?;
            pause = LONGEST_PAUSE.min(pause * 2);
            // A request reads the store only once, so without this it would never see the release.
            self.state.read_again().await?;
        }
    }

    async fn save_and_release(&mut self, token: &str) -> Result<()> {
        let args = json!({"name": self.name, "token": token});
        match self.state.invoke_in_place("lock.release", &args).await {
            Ok(true) => {}
            Ok(false) => tracing::warn!("the lock {:?} lapsed or was cleared before its block ended", self.name),
            Err(error @ (Error::TooLarge(_) | Error::Conflict)) => {
                // The store works and refused the changes, so others need not wait for the lock to lapse.
                self.state.read_again().await?;
                self.state.invoke_in_place::<bool>("lock.release", &args).await?;
                return Err(error);
            }
            Err(error) => return Err(error),
        }
        Ok(())
    }
}

impl Lock<'_, &mut State> {
    /// Waits for the lock, runs `block` on the newest data, and then saves and releases in one write.
    ///
    /// Changes made earlier are saved first. Those of a block that fails are saved too, since it may have used up
    /// something outside. If the future is dropped or the block panics, the lock stays held until it lapses. A block that
    /// outlasts its lock is logged as a warning.
    ///
    /// # Errors
    ///
    /// The error of `block`; [`Error::Conflict`] if the lock is still held when the wait ends; and
    /// [those that all flows share](crate::Flows#errors). If the block's changes cannot be saved, they are dropped.
    pub async fn run<T, E: From<Error>>(mut self, block: impl AsyncFnOnce(&mut State) -> Result<T, E>) -> Result<T, E> {
        let token = self.acquire().await?;
        let output = block(self.state).await;
        let released = if self.state.is_deleted() { Ok(()) } else { self.save_and_release(&token).await };
        output.and_then(|output| Ok(released.map(|()| output)?))
    }
}

#[cfg(feature = "session")]
impl Lock<'_, &starch::Session> {
    /// Waits for the lock, runs `block` on the session's newest data, and then saves and releases in one write.
    ///
    /// # Errors
    ///
    /// As for [the lock of a state](Self#method.run), whose rules all hold here.
    pub async fn run<T, E: From<Error>>(
        mut self,
        block: impl AsyncFnOnce(&starch::Session) -> Result<T, E>,
    ) -> Result<T, E> {
        let token = self.acquire().await?;
        let output = block(self.state).await;
        let released = self.save_and_release(&token).await;
        output.and_then(|output| Ok(released.map(|()| output)?))
    }
}
