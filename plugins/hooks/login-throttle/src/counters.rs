//! The attempts in the store. Each is in two records, one for its name and one for its address, of which there is a
//! fixed number. A record changes only by compare-and-set, so no two attempts can take the last place.

use std::time::Duration;

use serde::{Deserialize, Serialize};
use starch_plugin_api::{Error, Expires, Host, Refusal, Result, Space};

use crate::attempt::{Attempt, Digest};

#[derive(Default, Deserialize, Serialize)]
struct Counted {
    attempts: Vec<Attempt>,
}

/// What an attempt is counted under.
#[derive(Clone, Copy)]
pub enum By<'a> {
    Name(&'a Digest),
    Address(&'a Digest),
}

impl<'a> By<'a> {
    fn all_of(attempt: &'a Attempt) -> Vec<Self> {
        [Self::Name(&attempt.name)].into_iter().chain(attempt.address.as_ref().map(Self::Address)).collect()
    }

    fn covers(self, attempt: &Attempt) -> bool {
        match self {
            Self::Name(name) => attempt.name == *name,
            Self::Address(address) => attempt.address.as_ref() == Some(address),
        }
    }
}

pub struct Counters {
    pub per_pair: usize,
    pub per_name: usize,
    pub per_address: usize,
    pub records: u64,
    pub window: Duration,
    pub space: Space,
    pub host: Host,
}

fn refuse_for(millis: Option<u64>) -> Result<()> {
    let Some(millis) = millis else { return Ok(()) };
    let wait = Duration::from_secs(millis.div_ceil(1000));
    Err(Error::from(Refusal::new(429, "too many failed attempts; try again later").retry_after(wait)))
}

impl Counters {
    pub fn now(&self) -> u64 {
        self.host.now().as_millis() as u64
    }

    fn record(&self, by: By<'_>) -> String {
        match by {
            By::Name(name) => format!("name-{}", name.place(self.records)),
            By::Address(address) => format!("address-{}", address.place(self.records)),
        }
    }

    /// The milliseconds until `known`, the attempts of the record for `by`, leave room for `attempt`.
    fn wait(&self, by: By<'_>, known: &[Attempt], attempt: &Attempt) -> Option<u64> {
        let now = self.now();
        let wait = |limit: usize, counts: &dyn Fn(&Attempt) -> bool| {
            let mut ends: Vec<_> = known.iter().filter(|other| counts(other)).map(|other| other.until).collect();
            ends.sort_unstable();
            ends.iter().nth_back(limit - 1).filter(|until| **until > now).map(|until| until - now)
        };
        let alone = if matches!(by, By::Name(_)) { self.per_name } else { self.per_address };
        let is_pair = |other: &Attempt| (&other.name, &other.address) == (&attempt.name, &attempt.address);
        // A full record refuses, since dropping its oldest would let a flood of other names wipe a count. To fill one
        // costs more than to reach any one name's limit.
        wait(self.per_pair, &is_pair)
            .max(wait(alone, &|other| by.covers(other)))
            .max(wait(alone.saturating_mul(2), &|_| true))
    }

    async fn change<R: Send>(
        &self,
        by: By<'_>,
        change: impl Fn(&mut Vec<Attempt>) -> Result<R> + Send + Sync,
    ) -> Result<R> {
        let (record, lasts) = (self.record(by), Expires::from_secs(self.window.as_secs().saturating_add(1)));
        let update = self.space.update(&record, lasts, |counted: &mut Counted| {
            let now = self.now();
            counted.attempts.retain(|attempt| attempt.until > now);
            change(&mut counted.attempts)
        });
        update.await
    }

    /// Counts `attempt` as a failure, ahead of its check, or refuses it. One that is refused is not counted.
    pub async fn admit(&self, attempt: &Attempt) -> Result<()> {
        let all = By::all_of(attempt);
        // Reading first spares the store a write for each refusal, and finds the longest wait.
        let mut longest = None;
        for by in &all {
            let record = self.space.get(&self.record(*by)).await?;
            let counted: Counted =
                record.map_or(Ok(Counted::default()), |record| serde_json::from_str(record.text()))?;
            longest = longest.max(self.wait(*by, &counted.attempts, attempt));
        }
        refuse_for(longest)?;
        for (done, by) in all.iter().enumerate() {
            let count = |known: &mut Vec<Attempt>| {
                refuse_for(self.wait(*by, known, attempt)).map(|()| known.push(attempt.clone()))
            };
            if let Err(error) = self.change(*by, count).await {
                self.take_out(&all[..done], attempt).await?;
                return Err(error);
            }
        }
        Ok(())
    }

    async fn take_out(&self, counted: &[By<'_>], attempt: &Attempt) -> Result<()> {
        for by in counted {
            let remove = |known: &mut Vec<Attempt>| {
                Ok(known.iter().position(|other| other == attempt).map(|at| known.remove(at)))
            };
            self.change(*by, remove).await?;
        }
        Ok(())
    }

    /// Uncounts an attempt whose password was never judged.
    pub async fn give_back(&self, attempt: &Attempt) -> Result<()> {
        self.take_out(&By::all_of(attempt), attempt).await
    }

    /// Uncounts an attempt that succeeded, and the failures from its address that were surely at the same account.
    /// Otherwise the owner of "ANN" could log in between guesses at "ann".
    pub async fn forgive(&self, attempt: &Attempt, proper_spelling: &Digest) -> Result<()> {
        let is_own = |other: &Attempt| {
            other.address == attempt.address && [&attempt.spelling, proper_spelling].contains(&&other.spelling)
        };
        for by in By::all_of(attempt) {
            self.remove(by, &is_own).await?;
        }
        Ok(())
    }

    /// Forgets every attempt of a name or an address, and says how many there were.
    pub async fn clear(&self, by: By<'_>) -> Result<usize> {
        let removed = self.remove(by, &|other| by.covers(other)).await?;
        let mut others = Vec::new();
        for other in removed.iter().flat_map(By::all_of) {
            if !others.contains(&self.record(other)) {
                others.push(self.record(other));
                self.remove(other, &|other| removed.contains(other)).await?;
            }
        }
        Ok(removed.len())
    }

    async fn remove(&self, by: By<'_>, is_unwanted: &(dyn Fn(&Attempt) -> bool + Sync)) -> Result<Vec<Attempt>> {
        self.change(by, |known| Ok(known.extract_if(.., |other| is_unwanted(other)).collect())).await
    }
}
