//! A claim on a hashed key that has no record yet: a lock that every process sees, and that ends by itself.

use std::time::Duration;

use starch_plugin_api::{Error, Expires, Key, Next, Record, Reply, Result, StoreCall, sleep};

/// It is no JSON, so that nothing takes a claim for a state.
const PREFIX: &str = "__STARCH_HASHING__:";

/// A claim that was given up. Removing it would take two steps, and the second could hit another's claim.
const RELEASED: &str = "__STARCH_HASHING__:released";

/// How long a process that died with a claim holds up the writes of that one id.
const TTL: Expires = Expires::from_secs(10);

/// With these pauses, a writer outwaits a claim's whole [`TTL`].
const TRIES: u64 = 300;
const LONGEST_PAUSE_MS: u64 = 50;

pub fn is_claim(text: &str) -> bool {
    text.starts_with(PREFIX)
}

/// Why a call ends early.
pub enum Failure {
    Raised(Error),
    /// A plugin beneath swallowed the store's error.
    Swallowed(String),
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Self::Raised(error)
    }
}

/// The reply, unless it stands for a failure.
pub fn answered(reply: Result<Reply>) -> Result<Reply, Failure> {
    match reply? {
        Reply::Unavailable(reason) => Err(Failure::Swallowed(reason)),
        reply => Ok(reply),
    }
}

/// What the store has after a write of `text` that was answered with `reply`.
pub fn stored<'a>(reply: &'a Reply, text: &'a str) -> &'a str {
    if let Reply::Stored(encoded) = reply { encoded } else { text }
}

pub struct Claim {
    /// As the store has it.
    pub stored: String,
}

impl Claim {
    /// Claims `key`, after whoever holds it. `None` means that it has a record or a marker.
    pub async fn take(next: Next<'_>, key: Key<'_>) -> Result<Option<Self>, Failure> {
        let text = format!("{PREFIX}{}", getrandom::u64().map_err(Error::new)?);
        for tries in 1..=TRIES {
            let released = match answered(next.run(StoreCall::get(key)).await)? {
                Reply::Missing => None,
                Reply::Found(record) if record.text() == RELEASED => Some(record),
                Reply::Found(record) if is_claim(record.text()) => {
                    sleep(Duration::from_millis(tries.min(LONGEST_PAUSE_MS))).await?;
                    continue;
                }
                _ => return Ok(None),
            };
            let claim = StoreCall::swap(key, released.as_ref().map(Record::stored), &text, TTL);
            let reply = answered(next.run(claim).await)?;
            if reply.is_done() {
                return Ok(Some(Self { stored: stored(&reply, &text).to_owned() }));
            }
        }
        Err(Error::new("::HashKeys gave up waiting for the other writers of a record that is not hashed yet").into())
    }

    /// Gives the claim up. The reply is `Conflict` if it had run out.
    pub async fn release(&self, next: Next<'_>, key: Key<'_>) -> Result<Reply> {
        next.run(StoreCall::swap(key, Some(&self.stored), RELEASED, Expires::from_secs(2))).await
    }
}
