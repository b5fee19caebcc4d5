//! Named locks within a state. A call is atomic, so of any number of processes one gets a lock.

use std::num::NonZeroUsize;
use std::time::Duration;

use serde::{Deserialize, Serialize};
use starch_ledger::{Ledger, SubmittedToken};
use starch_plugin_api::{Args, Configure, Error, Host, Json, Methods, Options, Result, State, export_plugin};

const KEY: &str = "__STARCH_LOCKS__";

#[derive(Deserialize, Options)]
struct Config {
    /// The most locks that a state can hold at once. One more is an error.
    #[option(default = 32)]
    max_locks: NonZeroUsize,
}

#[derive(Configure)]
struct Lock {
    config: Config,
    host: Host,
}

/// A lock that was acquired. The ledger has it under its token.
#[derive(Deserialize, Serialize)]
struct Held {
    name: String,
    /// The epoch millisecond at which it lapses.
    until: u64,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Acquire {
    name: String,
    seconds: f64,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Release {
    name: String,
    token: SubmittedToken,
}

fn milliseconds(duration: Duration) -> u64 {
    duration.as_millis().try_into().unwrap_or(u64::MAX)
}

impl Lock {
    /// The locks in `state` that have not lapsed.
    fn held(&self, state: &State<'_>) -> Result<Ledger<Held>> {
        let now = milliseconds(self.host.now());
        let mut locks = Ledger::<Held>::read(state, KEY)?;
        locks.retain(|_, lock| lock.until > now);
        Ok(locks)
    }

    fn acquire(&self, Acquire { name, seconds }: Acquire, state: &mut State<'_>) -> Result<Option<String>> {
        let duration = Duration::try_from_secs_f64(seconds).map_or(0, milliseconds);
        if duration == 0 {
            return Err(Error::invalid("seconds says when the lock lapses: give a number from 0.001 to 1e19"));
        }
        let mut locks = self.held(state)?;
        if locks.iter().any(|(_, lock)| lock.name == name) {
            return Ok(None);
        }
        // Other ledgers drop their oldest entry. Here that would give one lock two holders.
        let limit = self.config.max_locks;
        if locks.iter().count() >= limit.get() {
            return Err(Error::too_large(format_args!("the state already holds max_locks ({limit}) locks")));
        }
        let until = milliseconds(self.host.now()).saturating_add(duration);
        let token = locks.issue(Held { name, until }, limit)?;
        locks.write(state, KEY).map(|()| Some(token))
    }

    fn release(&self, Release { name, token }: Release, state: &mut State<'_>) -> Result<bool> {
        let mut locks = self.held(state)?;
        let was_held = locks.take(token.as_str()).is_some_and(|lock| lock.name == name);
        if was_held {
            locks.write(state, KEY)?;
        }
        Ok(was_held)
    }
}

impl Methods for Lock {
    const METHODS: &'static [(&'static str, &'static str)] = &[
        ("lock.acquire", "{name, seconds}: takes the lock for that long and returns a token, or null if it is held."),
        ("lock.release", "{name, token}: frees the lock if that token holds it, and says whether it did."),
    ];

    async fn call(&self, method: &str, args: Args<'_>, state: &mut State<'_>) -> Result<Json> {
        match method {
            "lock.acquire" => Json::of(self.acquire(args.parse()?, state)?),
            "lock.release" => Json::of(self.release(args.parse()?, state)?),
            _ => Err(Error::unsupported(method)),
        }
    }
}

export_plugin!("::Lock", methods: Lock);
