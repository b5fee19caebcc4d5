//! The outer store as a cache: the inner store decides, and the cache may fail.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use starch_plugin_api::{Capabilities, Expires, Host, Key, Level, Record, Reply, StoreCall, StoreOp};

use crate::claim::Claim;
use crate::layer::{Layer, Outcome};
use crate::stale::StaleKeys;

pub struct Cache {
    outer: Layer,
    inner: Layer,
    stale: Arc<StaleKeys>,
    is_down: AtomicBool,
    host: Host,
}

impl Cache {
    pub fn new(outer: Layer, inner: Layer, max_stale_keys: usize, host: Host) -> Self {
        let stale = StaleKeys::new(outer.clone(), max_stale_keys, host.clone());
        Self { outer, inner, stale, is_down: false.into(), host }
    }

    pub async fn run(&self, call: StoreCall<'_>) -> Outcome<Reply> {
        match call.op() {
            StoreOp::Get => self.get(call.key()).await,
            StoreOp::Set | StoreOp::Swap | StoreOp::Remove => Box::pin(self.write(call)).await,
            _ => self.inner.run(call).await,
        }
    }

    pub async fn evict_stale(&self) {
        self.stale.evict().await;
    }

    /// Logs when the cache goes and when it returns.
    fn watch<T>(&self, outcome: Outcome<T>) -> Outcome<T> {
        let is_down = outcome.is_err();
        if self.is_down.load(Relaxed) != is_down && self.is_down.swap(is_down, Relaxed) != is_down {
            match &outcome {
                Err(failure) => self.host.log(Level::Warn, format_args!("passing the cache by: {failure}")),
                Ok(_) => self.host.log(Level::Info, "the cache is back"),
            }
        }
        outcome
    }

    async fn get(&self, key: Key<'_>) -> Outcome<Reply> {
        if self.stale.may_include(key) {
            return self.inner.get(key).await;
        }
        match self.watch(self.outer.get(key).await) {
            Ok(Reply::Found(record)) if Claim::held_in(&record).is_some() => self.inner.get(key).await,
            // A swap goes to the inner store, so it must not expect the cache's own encoding.
            Ok(Reply::Found(record)) if is_encoded(&record) => {
                Ok(Reply::Found(Record::new(record.text(), record.life())))
            }
            Ok(hit @ (Reply::Found(_) | Reply::Revoked(_))) => Ok(hit),
            Ok(_) => Box::pin(self.get_and_fill(key)).await,
            Err(_) => self.inner.get(key).await,
        }
    }

    async fn get_and_fill(&self, key: Key<'_>) -> Outcome<Reply> {
        // Reading before claiming keeps made-up ids from writing to the cache.
        let first = self.inner.get(key).await?;
        if is_cacheable(&first)
            && !self.outer.has(Capabilities::READ_ONLY)
            && let Ok(Some(claim)) = self.watch(Claim::if_vacant(&self.outer, key).await)
            && let Ok(current) = self.inner.get(key).await
        {
            self.fill(claim, key, &current).await;
            return Ok(current);
        }
        Ok(first)
    }

    /// Puts `current` in the place of `claim`, and says whether the claim still held.
    async fn fill(&self, claim: Claim, key: Key<'_>, current: &Reply) -> bool {
        let copy = if is_cacheable(current) { current } else { &Reply::Missing };
        if let Reply::Found(record) = copy {
            self.stale.note_ttl(record.life());
        }
        claim.redeem(&self.outer, key, copy).await.unwrap_or(false)
    }

    async fn write(&self, call: StoreCall<'_>) -> Outcome<Reply> {
        let key = call.key();
        if call.op() != StoreOp::Remove {
            self.stale.note_ttl(call.expires());
        }
        let pending = self.stale.begin_write(key);
        // Claiming first means that a process that dies midway leaves no old copy behind.
        let claim = if self.outer.has(Capabilities::READ_ONLY) {
            Ok(None)
        } else {
            self.watch(Claim::by_force(&self.outer, key).await)
        };
        let reply = self.inner.run(call).await?;
        let updated = match claim {
            Ok(claim) => self.update(claim, call, &reply).await,
            Err(failure) => Err(failure),
        };
        match updated {
            Ok(()) => pending.confirm(),
            // Other processes may still be served the copy, and a logout never fails silently.
            Err(failure) if call.op() == StoreOp::Remove && reply.is_done() => {
                return Err(failure.context("the record is removed, but the cache may still have it"));
            }
            Err(_) => {}
        }
        Ok(reply)
    }

    /// After a write, won or lost: leaves the inner store's record in the cache, or nothing.
    async fn update(&self, claim: Option<Claim>, call: StoreCall<'_>, reply: &Reply) -> Outcome<()> {
        let key = call.key();
        // Only the inner store knows how much of the TTL it granted, and what beat a lost swap.
        if let Some(claim) = claim
            && let Ok(mut current) = self.inner.get(key).await
        {
            // An inner store whose reads are turned off has the record all the same.
            if matches!((&current, reply), (Reply::Missing, Reply::Done)) && call.op() != StoreOp::Remove {
                current = Reply::Found(Record::new(call.data(), call.expires()));
            }
            if self.fill(claim, key, &current).await {
                return Ok(());
            }
        }
        // Whoever took the claim may have read the inner store before this write.
        self.watch(self.outer.evict(key).await)
    }
}

fn is_encoded(record: &Record) -> bool {
    record.text() != record.stored()
}

fn is_cacheable(reply: &Reply) -> bool {
    match reply {
        // A last second is rounded up, so its copy would outlive the record. A copy cannot tell a swap what the
        // inner store made of an encoded one.
        Reply::Found(record) | Reply::Revoked(record) => record.life() != Expires::from_secs(1) && !is_encoded(record),
        _ => false,
    }
}
