//! Counts and times the calls to one store.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Instant;

use starch_plugin_api::{StoreCall, StoreOp};

#[derive(Default)]
pub struct Meter {
    /// Gets, sets and removals.
    pub verbs: [Readings; 3],
}

#[derive(Default)]
pub struct Readings {
    /// The calls that took at most each of [`Meter::BOUNDS`] and more than the one before, then the slower ones.
    pub buckets: [AtomicU64; Meter::BOUNDS.len() + 1],
    pub nanoseconds: AtomicU64,
    pub errors: AtomicU64,
}

/// A call under way. One that is dropped before it succeeded, as by a timeout, counts as an error.
pub struct Timer<'a> {
    readings: &'a Readings,
    started: Instant,
    succeeded: bool,
}

impl Meter {
    #[cfg(feature = "service")]
    pub const VERBS: [&str; 3] = ["get", "set", "remove"];
    /// The histogram's upper bounds, in microseconds.
    pub const BOUNDS: [u64; 10] = [100, 250, 1_000, 2_500, 10_000, 25_000, 100_000, 250_000, 1_000_000, 5_000_000];

    pub fn start(&self, call: StoreCall<'_>) -> Option<Timer<'_>> {
        let [get, set, remove] = &self.verbs;
        let readings = match call.op() {
            StoreOp::Get => get,
            StoreOp::Set | StoreOp::Swap => set,
            StoreOp::Remove => remove,
            _ => return None,
        };
        Some(Timer { readings, started: Instant::now(), succeeded: false })
    }
}

impl Timer<'_> {
    pub fn stop(mut self, succeeded: bool) {
        self.succeeded = succeeded;
    }
}

impl Drop for Timer<'_> {
    fn drop(&mut self) {
        let nanoseconds = self.started.elapsed().as_nanos() as u64;
        self.readings.buckets[Meter::BOUNDS.partition_point(|bound| bound * 1000 < nanoseconds)].fetch_add(1, Relaxed);
        self.readings.nanoseconds.fetch_add(nanoseconds, Relaxed);
        if !self.succeeded {
            self.readings.errors.fetch_add(1, Relaxed);
        }
    }
}
