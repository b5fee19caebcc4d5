//! The outer store as the successor of an inner one that accepts no writes: it decides, and is never passed by.

use starch_plugin_api::{Capabilities, Error, Expires, Host, Key, Level, Page, Record, Reply, StoreCall, StoreOp};

use crate::claim::Claim;
use crate::layer::{Failure, Layer, Outcome};

/// A copy takes three rounds, and starts again only if the record is removed meanwhile.
const ROUNDS: usize = 12;

pub struct Migration {
    outer: Layer,
    inner: Layer,
    host: Host,
}

/// A record's TTL in seconds, in which no expiry is the longest.
fn seconds_left(record: &Record) -> u64 {
    record.life().capped(Expires::MAX).as_secs()
}

impl Migration {
    pub fn new(outer: Layer, inner: Layer, host: Host) -> Self {
        Self { outer, inner, host }
    }

    pub async fn run(&self, call: StoreCall<'_>) -> Outcome<Reply> {
        match call.op() {
            StoreOp::Get => self.get(call.key()).await,
            StoreOp::Set | StoreOp::Swap => self.write(call).await,
            StoreOp::Remove => self.remove(call).await,
            StoreOp::Scan => self.scan(call).await,
            _ => self.outer.run(call).await,
        }
    }

    /// Reads the record, and leaves it in the outer store.
    async fn get(&self, key: Key<'_>) -> Outcome<Reply> {
        for _ in 0..ROUNDS {
            let claim = match self.outer.get(key).await? {
                Reply::Missing => None,
                Reply::Found(record) if Claim::held_in(&record).is_some() => Claim::held_in(&record),
                current => return Ok(current),
            };
            let old = self.inner.get(key).await?;
            match claim {
                _ if self.outer.has(Capabilities::READ_ONLY) => return Ok(old),
                None if matches!(old, Reply::Missing) => return Ok(old),
                None => _ = Claim::if_vacant(&self.outer, key).await?,
                // Anyone who saw the claim before reading may redeem it, so nobody waits for its maker.
                Some(claim) => _ = claim.redeem(&self.outer, key, &old).await?,
            }
        }
        Err(Failure::Raised(Error::new("the outer store of a migration does not keep what is copied to it")))
    }

    async fn write(&self, call: StoreCall<'_>) -> Outcome<Reply> {
        if call.op() == StoreOp::Swap {
            self.get(call.key()).await?;
        }
        let reply = self.outer.run(call).await?;
        if reply.is_done()
            && !self.outer.has(Capabilities::READ_ONLY)
            && let Err(failure) = self.remove_if_outliving(call.key()).await
        {
            self.host.log(Level::Warn, format_args!("an old record may outlive its successor: {failure}"));
        }
        Ok(reply)
    }

    /// Removes the old record, or marker, if it would come back when the new one expires.
    async fn remove_if_outliving(&self, key: Key<'_>) -> Outcome<()> {
        if let Reply::Found(old) | Reply::Revoked(old) = self.inner.get(key).await?
            && let Reply::Found(new) = self.outer.get(key).await?
            && seconds_left(&old) > seconds_left(&new) + 1
        {
            self.inner.evict(key).await?;
        }
        Ok(())
    }

    async fn remove(&self, call: StoreCall<'_>) -> Outcome<Reply> {
        if let Some(expected) = call.expected() {
            let holds = match self.get(call.key()).await? {
                Reply::Found(record) | Reply::Revoked(record) => record.stored() == expected,
                _ => expected.is_empty(),
            };
            if !holds {
                return Ok(Reply::Conflict);
            }
        }
        // The old record goes first, or a read in between would copy it out again. The new one goes in any case.
        let old_ttl = self.remove_old(call).await;
        let marker_ttl = call.expires().as_secs().max(*old_ttl.as_ref().unwrap_or(&0));
        let reply = self.outer.run(call.with_expires(Expires::from_secs(marker_ttl))).await?;
        old_ttl.map(|_| reply)
    }

    /// Says for how many seconds a marker has to hide the old record, which stays if removals are turned off too.
    async fn remove_old(&self, call: StoreCall<'_>) -> Outcome<u64> {
        self.inner.run(call.with_expected(None)).await?;
        Ok(match self.inner.get(call.key()).await? {
            Reply::Found(old) => seconds_left(&old) + 1,
            _ => 0,
        })
    }

    /// Lists the inner store, then the outer: records move that way, so none slips between the two.
    async fn scan(&self, call: StoreCall<'_>) -> Outcome<Reply> {
        let (side, cursor) = call.expected().map_or(("inner", None), |cursor| match cursor.split_once(':') {
            Some((side, cursor)) => (side, Some(cursor)),
            None => (cursor, None),
        });
        let is_inner = side == "inner";
        let reply = if is_inner { &self.inner } else { &self.outer }.run(call.with_expected(cursor)).await?;
        let Reply::Page(page) = reply else { return Ok(reply) };
        let mut ids = Vec::with_capacity(page.keys.len());
        for id in page.keys {
            let key = call.key().with_id(&id);
            if is_inner || matches!(self.inner.get(key.as_key()).await?, Reply::Missing) {
                ids.push(id);
            }
        }
        let cursor = page.cursor.map(|cursor| format!("{side}:{cursor}"));
        Ok(Page::new(ids, cursor.or_else(|| is_inner.then(|| "outer".to_owned()))).into())
    }
}
