//! What a connection is doing, and for how long it may. A watchdog samples that, so that a request touches no timer.

use std::net::IpAddr;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::task::Waker;
use std::time::Duration;

use futures_util::task::AtomicWaker;
use tokio::time::{Instant, sleep};

use super::Service;

#[derive(Clone, Copy, Eq, PartialEq)]
pub enum Phase {
    Receiving = 0,
    Handling = 1,
    Idle = 2,
}

/// What the watchdog wants of a connection.
pub enum Verdict {
    GoOn,
    /// Answer the request that is under way, and no other.
    Stop,
    /// Its phase has lasted too long.
    Overdue,
}

/// What the requests of one connection share. Cloning this touches no count that other threads use.
pub struct Connection {
    /// `None` on a Unix socket.
    pub peer: Option<IpAddr>,
    pub service: Arc<Service>,
    pub activity: Activity,
}

pub struct Activity {
    /// A count of the changes, above two bits for the phase.
    stamp: AtomicU64,
    /// The stamp that lasted too long. A request that arrived in the meantime has changed the stamp, and is served.
    overdue: AtomicU64,
    is_stopping: AtomicBool,
    waker: AtomicWaker,
}

impl Activity {
    pub fn new() -> Self {
        Self { stamp: 0.into(), overdue: u64::MAX.into(), is_stopping: false.into(), waker: AtomicWaker::new() }
    }

    /// Starts the phase's clock, unless it is running.
    pub fn enter(&self, phase: Phase) {
        if !self.is(phase) {
            self.stamp.store((self.stamp.load(Relaxed) | 3) + 1 + phase as u64, Relaxed);
        }
    }

    pub fn is(&self, phase: Phase) -> bool {
        self.stamp.load(Relaxed) & 3 == phase as u64
    }

    /// `waker` is woken when the verdict changes.
    pub fn verdict(&self, waker: &Waker) -> Verdict {
        self.waker.register(waker);
        if self.overdue.load(Relaxed) == self.stamp.load(Relaxed) {
            Verdict::Overdue
        } else if self.is_stopping.load(Relaxed) {
            Verdict::Stop
        } else {
            Verdict::GoOn
        }
    }

    /// The watchdog. It runs until it is aborted.
    pub async fn watch(&self, service: &Service) {
        let mut stopping = service.stopping.subscribe();
        let (mut seen, mut since) = (0, Instant::now());
        loop {
            // For each tick, since a reload may change them.
            let [read, idle] = {
                let manager = service.current.get();
                let options = &manager.options().service;
                [options.read_timeout, options.idle_timeout].map(Duration::from)
            };
            let limits = [read, idle].into_iter().filter(|limit| !limit.is_zero());
            let tick = limits.map(|limit| limit / 4).fold(Duration::from_secs(1), Duration::min);
            tokio::select! {
                () = sleep(tick) => {}
                _ = stopping.wait_for(|stopping| *stopping), if !self.is_stopping.load(Relaxed) => {
                    self.is_stopping.store(true, Relaxed);
                    self.waker.wake();
                }
            }
            let stamp = self.stamp.load(Relaxed);
            if stamp != seen {
                (seen, since) = (stamp, Instant::now());
            }
            let is_past = |phase: Phase, limit: Duration| {
                stamp & 3 == phase as u64 && !limit.is_zero() && since.elapsed() >= limit
            };
            if is_past(Phase::Receiving, read) || is_past(Phase::Idle, idle) {
                self.overdue.store(stamp, Relaxed);
                self.waker.wake();
            }
        }
    }
}
