//! Tags, by which sessions of any user can be ended. A tag's record lists its sessions, and a session that it does not
//! list counts as revoked, so that none can slip away if the store loses the record.

use serde::{Deserialize, Serialize};
use starch_ledger::Ledger;
use starch_plugin_api::{Error, RawValue, Result, State};

use super::PerUser;
use super::revocation::Scope;
use crate::name::name_in;
use crate::record::{Contents, digest};
use crate::user::{Lease, ListingRef};

const KEY: &str = "__STARCH_USER_TAGS__";

/// Each costs a read at every load.
const MAX_TAGS: usize = 8;

/// Seconds by which an entry outlasts its lease, since a 1.0 process renews a session without its tags.
const SLACK: u64 = 30 * 86_400;

/// A tag that a caller gave.
pub struct Tag(pub String);

impl Tag {
    pub fn of(value: &RawValue) -> Result<Self> {
        let wrong = || Error::invalid("a tag must be a number, or text that is not empty");
        name_in(Some(value)).ok().flatten().map(Self).ok_or_else(wrong)
    }

    fn record(&self) -> String {
        digest(&self.0, 32)
    }
}

#[derive(Deserialize, Serialize)]
struct Member {
    /// The name of the user's record.
    user: String,
    lease: Lease,
}

impl Member {
    fn left(&self, now: u64) -> u64 {
        Lease { seen: self.lease.seen + SLACK, ..self.lease }.left(now)
    }
}

/// A tag's record.
#[derive(Default, Deserialize, Serialize)]
pub struct Tagged {
    /// By handle.
    sessions: Ledger<Member>,
}

impl Contents for Tagged {
    const SPACE: &str = "tag";

    fn prune(&mut self, now: u64) {
        self.sessions.retain(|_, member| member.left(now) > 0);
    }

    fn left(&self, now: u64) -> u64 {
        self.sessions.iter().map(|(_, member)| member.left(now)).max().unwrap_or(0)
    }
}

/// What a state knows of its tags. They belong to one login, and mean nothing under another handle.
#[derive(Deserialize, Serialize)]
pub struct SessionTags {
    handle: String,
    records: Vec<String>,
}

impl SessionTags {
    /// The names of the records of the tags that the login with `handle` has.
    fn of(state: &State<'_>, handle: &str) -> Result<Vec<String>> {
        Ok(state.get::<Self>(KEY)?.filter(|tags| tags.handle == handle).map(|tags| tags.records).unwrap_or_default())
    }

    /// Removes them from the state, and returns them.
    pub fn take(state: &mut State<'_>, handle: &str) -> Result<Vec<String>> {
        let records = Self::of(state, handle)?;
        if !records.is_empty() {
            state.remove(KEY)?;
        }
        Ok(records)
    }

    /// Puts them back as the store has them.
    pub fn restore(state: &mut State<'_>, handle: &str) -> Result<()> {
        let stored = state.original::<Self>(KEY)?.filter(|tags| tags.handle == handle);
        stored.map_or(Ok(()), |tags| state.insert(KEY, tags))
    }
}

impl PerUser {
    pub async fn tag(&self, state: &mut State<'_>, session: &ListingRef, tag: &Tag) -> Result<()> {
        self.join(state, session, tag.record()).await
    }

    /// Adds the session to the tag whose record has that name.
    pub async fn join(&self, state: &mut State<'_>, session: &ListingRef, record: String) -> Result<()> {
        let mut records = SessionTags::of(state, &session.handle)?;
        if records.contains(&record) {
            return Ok(());
        }
        if records.len() >= MAX_TAGS {
            return Err(Error::too_large(format_args!("a session may have {MAX_TAGS} tags")));
        }
        let lease = self.lease(state);
        let add = |tagged: &mut Tagged| {
            tagged.sessions.put(&session.handle, Member { user: session.user.clone(), lease }, self.max_tagged);
            Ok(())
        };
        self.tags.update(&record, add).await?;
        records.push(record);
        state.insert(KEY, SessionTags { handle: session.handle.clone(), records })
    }

    /// Whether each of the session's tags still lists it.
    pub async fn tags_list(&self, state: &mut State<'_>, handle: &str) -> Result<bool> {
        for record in SessionTags::of(state, handle)? {
            if self.tags.read(&record).await?.sessions.get(handle).is_none() {
                return Ok(false);
            }
        }
        Ok(true)
    }

    pub async fn renew_tags(&self, state: &mut State<'_>, handle: &str, lease: Lease) -> Result<()> {
        let renew = |tagged: &mut Tagged| {
            if let Some(member) = tagged.sessions.get(handle).filter(|member| !member.lease.covers(lease)) {
                let renewed = Member { user: member.user.clone(), lease };
                tagged.sessions.put(handle, renewed, self.max_tagged);
            }
            Ok(())
        };
        for record in SessionTags::of(state, handle)? {
            self.tags.update(&record, renew).await?;
        }
        Ok(())
    }

    /// Ends the sessions that have `tag`, and says how many. They leave their users' lists first, which a 1.0 process
    /// honours too, so that a call that fails midway can be made again.
    pub async fn revoke_tag(&self, tag: &Tag) -> Result<usize> {
        let found = self.tags.read(&tag.record()).await?.sessions;
        let mut count = 0;
        for (handle, member) in found.iter() {
            count += self.revoke_in(&member.user, &Scope::One(handle.to_owned()), None, false).await?;
        }
        let drop_found = |tagged: &mut Tagged| {
            tagged.sessions.retain(|handle, _| found.get(handle).is_none());
            Ok(count)
        };
        self.tags.update(&tag.record(), drop_found).await
    }

    /// Empties the tag's record, even if it cannot be read, and says how many sessions it listed.
    pub async fn forget_tag(&self, tag: &Tag) -> Result<usize> {
        let former = self.tags.replace(&tag.record(), Tagged::default).await?;
        Ok(former.map_or(0, |tagged| tagged.sessions.iter().count()))
    }
}
