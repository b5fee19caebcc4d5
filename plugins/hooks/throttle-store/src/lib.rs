//! Leaves a store alone for a while once it has failed several times in a row.

use std::num::NonZeroUsize;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed};

use serde::Deserialize;
use starch_plugin_api::{
    Configure, ErrorKind, Host, Level, Next, Options, Reply, Result, Seconds, StoreCall, StoreHook, StoreOp,
    WrappedStore, export_plugin,
};

#[derive(Deserialize, Options)]
struct Config {
    /// How many errors in a row start a pause.
    #[option(default = 1)]
    throttle_threshold: NonZeroUsize,
    /// Seconds for which the store is then left alone. 0 means never.
    #[option(default = 60)]
    throttle_duration: Seconds,
}

struct Throttle {
    config: Config,
    store: WrappedStore,
    host: Host,
    errors: AtomicUsize,
    /// In milliseconds since the epoch.
    paused_until: AtomicU64,
}

impl Configure for Throttle {
    type Config = Config;

    async fn new(config: Config, host: Host) -> Result<Self> {
        let store = host.wrapped_store().cloned().unwrap_or_default();
        Ok(Self { config, store, host, errors: 0.into(), paused_until: 0.into() })
    }
}

impl Throttle {
    fn is_paused(&self) -> bool {
        let until = self.paused_until.load(Relaxed);
        until != 0 && self.host.now().as_millis() < until.into()
    }

    fn count_error(&self) {
        let Config { throttle_threshold: threshold, throttle_duration: duration } = self.config;
        // Calls that were already under way when the pause began don't extend it.
        if !self.is_paused() && self.errors.fetch_add(1, Relaxed) + 1 >= threshold.get() {
            let until = self.host.now().saturating_add(duration.into());
            self.paused_until.store(until.as_millis().try_into().unwrap_or(u64::MAX), Relaxed);
            self.errors.store(0, Relaxed);
            let name = &self.store.name;
            self.host.log(Level::Error, format_args!("throttling {name} for {duration}; errors in a row: {threshold}"));
        }
    }
}

impl StoreHook for Throttle {
    fn applies(&self) -> bool {
        !self.config.throttle_duration.is_zero()
    }

    async fn around(&self, call: StoreCall<'_>, next: Next<'_>) -> Result<Reply> {
        if call.verb().is_none() {
            return next.run(call).await;
        }
        if self.is_paused() {
            return Ok(Reply::Unavailable(format!("the store {} is throttled after errors", self.store.name)));
        }
        let result = next.run(call).await;
        match &result {
            Err(error) if error.kind() == ErrorKind::TooLarge => {}
            // A removal fails if any sub-store is down, a mere cache too. That one has a throttle of its own.
            _ if self.store.has_sub_stores && call.op() == StoreOp::Remove => {}
            Err(_) | Ok(Reply::Unavailable(_)) => self.count_error(),
            Ok(_) if self.errors.load(Relaxed) != 0 => self.errors.store(0, Relaxed),
            Ok(_) => {}
        }
        result
    }
}

export_plugin!("::ThrottleStore", store: Throttle);
