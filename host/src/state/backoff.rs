//! The pause after a conflict.

use std::time::{Duration, Instant};

use starch_plugin_api::sleep;

use crate::error::{Error, Result};

/// Spreads out the writers of one state, and ends their tries at a deadline.
#[derive(Default)]
pub struct Backoff {
    started: Option<Instant>,
    tries: u32,
}

impl Backoff {
    const DEADLINE: Duration = Duration::from_secs(20);

    /// Whether this writer has lost before.
    pub fn has_waited(&self) -> bool {
        self.tries > 0
    }

    pub async fn wait(&mut self) -> Result<()> {
        let elapsed = self.started.get_or_insert_with(Instant::now).elapsed();
        if elapsed > Self::DEADLINE {
            return Err(Error::Conflict);
        }
        self.tries += 1;
        // The first conflict is usually with a single writer, who is done.
        if self.tries == 1 {
            return Ok(());
        }
        // The pause grows with the time spent, so it fits a slow store as well as a quick one.
        let longest = elapsed.clamp(Duration::from_millis(1), Duration::from_secs(2));
        sleep(longest.mul_f64(fastrand::f64())).await.map_err(Error::of_store)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn tries_end_in_a_conflict_once_the_deadline_has_passed() {
        let mut backoff = Backoff::default();
        assert_eq!(pollster::block_on(backoff.wait()), Ok(()));

        backoff.started = backoff.started.and_then(|started| started.checked_sub(Backoff::DEADLINE));
        assert_eq!(pollster::block_on(backoff.wait()), Err(Error::Conflict));
    }
}
