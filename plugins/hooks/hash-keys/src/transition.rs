//! Under `accept_unhashed` a record may stand under either of two keys. This makes the two act as one.
//!
//! If the hashed key has a record or a marker, that decides. If not, the plain key does, and it is written only under a
//! [`Claim`] on the hashed key. So no record is moved while another process changes it, or created under both keys.

use starch_plugin_api::{Error, Host, Key, Level, Next, Record, Reply, Result, StoreCall, StoreOp};

use crate::claim::{Claim, Failure, answered, stored};
use crate::hashed::{Hashed, may_be_hashed};

pub struct Transition<'a> {
    pub plain: Key<'a>,
    pub hashed: Hashed<'a>,
    pub next: Next<'a>,
    /// Whether a write leaves the record under the hashed key.
    pub moves: bool,
    pub host: &'a Host,
}

/// What the plain key has.
enum Plain {
    Nothing,
    Live(Record),
    Marker(Record),
    /// The id is a stored hash. This is someone else's record, to be neither shown nor touched.
    Foreign,
}

fn expects_a_record(call: StoreCall<'_>) -> bool {
    call.expected().is_some_and(|text| call.op() == StoreOp::Swap || !text.is_empty())
}

fn expects_no_record(call: StoreCall<'_>) -> bool {
    !expects_a_record(call) && (call.op() == StoreOp::Swap || call.expected().is_some())
}

impl Transition<'_> {
    pub async fn run(self, call: StoreCall<'_>) -> Result<Reply> {
        let outcome = match call.op() {
            StoreOp::Get => self.get().await,
            _ if !self.next.capabilities().accepts_writes() => self.write_unclaimed(call).await,
            _ => self.write(call).await,
        };
        outcome.or_else(|failure| match failure {
            Failure::Raised(error) => Err(error),
            Failure::Swallowed(reason) => Ok(Reply::Unavailable(reason)),
        })
    }

    async fn on_hashed(&self, call: StoreCall<'_>) -> Result<Reply, Failure> {
        answered(self.hashed.run(call).await)
    }

    async fn on_plain(&self, call: StoreCall<'_>) -> Result<Reply, Failure> {
        answered(self.next.run(call).await)
    }

    async fn read_plain(&self) -> Result<Plain, Failure> {
        Ok(match self.on_plain(StoreCall::get(self.plain)).await? {
            Reply::Found(record) if may_be_hashed(self.plain.id(), &record) => Plain::Foreign,
            Reply::Found(record) => Plain::Live(record),
            Reply::Revoked(marker) => Plain::Marker(marker),
            _ => Plain::Nothing,
        })
    }

    async fn get(&self) -> Result<Reply, Failure> {
        let get = StoreCall::get(self.plain);
        match self.on_hashed(get).await? {
            Reply::Missing => {}
            decided => return Ok(decided),
        }
        match self.read_plain().await? {
            Plain::Live(record) => Ok(Reply::Found(record)),
            Plain::Marker(marker) => Ok(Reply::Revoked(marker)),
            // It may have moved between the two reads.
            Plain::Nothing | Plain::Foreign => self.on_hashed(get).await,
        }
    }

    async fn write(&self, call: StoreCall<'_>) -> Result<Reply, Failure> {
        // Once most records have moved, this is the whole of most writes.
        if self.moves && call.op() == StoreOp::Swap && expects_a_record(call) {
            match self.on_hashed(call).await? {
                Reply::Conflict => {}
                done => return Ok(done),
            }
        }
        let Some(claim) = Claim::take(self.next, self.hashed.key()).await? else {
            if expects_no_record(call) {
                return Ok(Reply::Conflict);
            }
            if call.op() == StoreOp::Remove {
                self.remove_leftover().await?;
            }
            return self.on_hashed(call).await;
        };
        let outcome = self.write_claimed(call, &claim).await;
        if outcome.is_err() {
            // If this fails too, the claim runs out.
            let _ = claim.release(self.next, self.hashed.key()).await;
        }
        outcome
    }

    async fn write_claimed(&self, call: StoreCall<'_>, claim: &Claim) -> Result<Reply, Failure> {
        match (self.read_plain().await?, self.moves) {
            (Plain::Foreign, _) | (Plain::Nothing, true) if expects_a_record(call) => {
                self.release(claim, Reply::Conflict).await
            }
            (Plain::Foreign, _) | (Plain::Nothing, true) => self.redeem(claim, call).await,
            (_, moves) => {
                // A move writes here first. The store then checks what the call expects, and a move that is cut short
                // leaves nothing older than the new record, or longer-lived.
                let written = self.on_plain(call).await?;
                if !(moves && written.is_done()) {
                    return self.release(claim, written).await;
                }
                let moved = self.redeem(claim, call).await?;
                if call.op() != StoreOp::Remove {
                    let remove = StoreCall::remove(self.plain, Some(stored(&written, call.data())));
                    if let Err(error) = self.next.run(remove).await.and_then(Reply::available) {
                        self.host.log(Level::Warn, format_args!("a record stays under its plain id too: {error}"));
                    }
                }
                Ok(moved)
            }
        }
    }

    /// Puts what `call` writes in the place of the claim.
    async fn redeem(&self, claim: &Claim, call: StoreCall<'_>) -> Result<Reply, Failure> {
        let expected = Some(claim.stored.as_str());
        let call = match call.op() {
            StoreOp::Remove if call.expires().duration().is_none() => return self.release(claim, Reply::Done).await,
            StoreOp::Remove => call.with_expected(expected),
            _ => StoreCall::swap(self.plain, expected, call.data(), call.expires()),
        };
        match self.on_hashed(call).await? {
            Reply::Conflict => self.overrun().await,
            done => Ok(done),
        }
    }

    /// Gives up the claim, and answers with `reply` if that still holds.
    async fn release(&self, claim: &Claim, reply: Reply) -> Result<Reply, Failure> {
        match answered(claim.release(self.next, self.hashed.key()).await)? {
            Reply::Conflict if reply.is_done() => self.overrun().await,
            _ => Ok(reply),
        }
    }

    /// After a claim ran out, another process may have moved the record, with this write or without it.
    async fn overrun(&self) -> Result<Reply, Failure> {
        self.remove_leftover().await?;
        Err(Error::new("a write took so long that ::HashKeys cannot tell whether it was kept").into())
    }

    /// Removes a plain record that the hashed one hides, which would come back when that has gone.
    async fn remove_leftover(&self) -> Result<(), Failure> {
        if let Plain::Live(leftover) = self.read_plain().await?
            && !matches!(self.on_hashed(StoreCall::get(self.plain)).await?, Reply::Missing)
        {
            self.on_plain(StoreCall::remove(self.plain, Some(leftover.stored()))).await?;
        }
        Ok(())
    }

    /// A store whose writes are turned off keeps no claim and moves nothing, but a logout must still reach both keys.
    async fn write_unclaimed(&self, call: StoreCall<'_>) -> Result<Reply, Failure> {
        self.remove_leftover().await?;
        let on_plain = match self.read_plain().await? {
            Plain::Live(_) | Plain::Marker(_) => Some(self.on_plain(call).await?),
            Plain::Nothing | Plain::Foreign => None,
        };
        match on_plain {
            Some(reply) if call.expected().is_some() => Ok(reply),
            _ => self.on_hashed(call).await,
        }
    }
}
