//! Keeps the user's record in step with each session, and revokes the sessions that it does not list.

use std::num::NonZeroUsize;

use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};
use starch_ledger::Login;
use starch_plugin_api::{Host, Level, Operation, Result, State, StateHook};

use crate::record::{Lease, Listing, Users};

const KEY: &str = "__STARCH_PER_USER__";

const MAX_LABEL_CHARS: usize = 200;

/// What a state knows of its listing.
#[derive(Deserialize, Serialize)]
pub struct ListingRef {
    /// The name of the user's record.
    pub user: String,
    pub handle: String,
    lease: Lease,
}

impl ListingRef {
    pub fn of(state: &State<'_>) -> Result<Option<Self>> {
        if state.is_loaded() { state.get(KEY) } else { Ok(None) }
    }
}

/// A digest, since a name may have any length and any character, and a store's key may not.
fn record_name(login: &Login) -> Result<String> {
    Ok(hex::encode(Sha256::digest(serde_json::to_string(&(&login.realm, &login.username, &login.id))?)))
}

/// The hooks that list, renew and unlist a session.
pub struct Tracker {
    pub users: Users,
    pub max_sessions: NonZeroUsize,
    pub host: Host,
}

impl Tracker {
    /// Unlists the state's former login, and lists its present one.
    pub async fn track(&self, state: &mut State<'_>, label: Option<String>) -> Result<()> {
        self.unlist(state).await?;
        let Some(login) = Login::of(state)? else { return state.remove(KEY) };
        let user = record_name(&login)?;
        let origin = hex::encode(&Sha256::digest(state.id())[..12]);
        let lease = Lease { seen: self.users.now(), expires: state.expires() };
        let label = label.map(|label| label.chars().take(MAX_LABEL_CHARS).collect::<String>());
        let listed = self.users.update(&user, |user| {
            if let Some((handle, _)) = user.sessions.iter().find(|(_, listing)| listing.origin == origin) {
                return Ok(handle.to_owned());
            }
            let listing = Listing { origin: origin.clone(), label: label.clone(), created: lease.seen, lease };
            user.sessions.issue(listing, self.max_sessions)
        });
        let handle = listed.await?;
        state.insert(KEY, ListingRef { user, handle, lease })
    }

    async fn unlist(&self, state: &mut State<'_>) -> Result<()> {
        let Some(listing_ref) = ListingRef::of(state)? else { return Ok(()) };
        self.users.update(&listing_ref.user, |user| Ok(user.sessions.take(&listing_ref.handle))).await.map(drop)
    }

    async fn revoke_unless_listed(&self, state: &mut State<'_>) -> Result<()> {
        let Some(login) = Login::of(state)? else { return Ok(()) };
        let name = record_name(&login)?;
        match ListingRef::of(state)?.filter(|listing_ref| listing_ref.user == name) {
            Some(listing_ref) if self.users.read(&name).await?.sessions.get(&listing_ref.handle).is_some() => Ok(()),
            _ => state.revoke(),
        }
    }

    /// Makes the listing outlast a write of the state at `seen`. Returns the new reference, if the old one fell short.
    async fn renew(&self, state: &mut State<'_>, seen: u64) -> Result<Option<ListingRef>> {
        let lease = Lease { seen, expires: state.expires() };
        let Some(listing_ref) = ListingRef::of(state)?.filter(|listing_ref| !listing_ref.lease.covers(lease)) else {
            return Ok(None);
        };
        let renewed = self.users.update(&listing_ref.user, |user| {
            let Some(listing) = user.sessions.get_mut(&listing_ref.handle) else { return Ok(None) };
            if !listing.lease.covers(lease) {
                listing.lease = lease;
            }
            Ok(Some(listing.lease))
        });
        Ok(renewed.await?.map(|lease| ListingRef { lease, ..listing_ref }))
    }
}

impl StateHook for Tracker {
    const OPERATIONS: &'static [Operation] = &[Operation::Load, Operation::Save, Operation::Clear, Operation::Delete];

    async fn before(&self, operation: Operation, state: &mut State<'_>) -> Result<()> {
        match operation {
            Operation::Save if state.is_dirty() && !state.is_deleted() => {
                self.renew(state, self.users.now()).await?.map_or(Ok(()), |listing_ref| state.insert(KEY, listing_ref))
            }
            Operation::Clear => self.unlist(state).await,
            // A state that cannot be read must still be deleted.
            Operation::Delete => state.load().await.or(Ok(())),
            _ => Ok(()),
        }
    }

    async fn after(&self, operation: Operation, state: &mut State<'_>) -> Result<()> {
        match (operation, state.modified()) {
            (Operation::Load, _) => self.revoke_unless_listed(state).await,
            // Another plugin's hook may have made it dirty after this one's ran.
            (Operation::Save, Some(modified)) if state.in_store() => self.renew(state, modified).await.map(drop),
            (Operation::Delete, _) => {
                if let Err(error) = self.unlist(state).await {
                    self.host.log(Level::Warn, format_args!("a deleted session stays listed for now: {error}"));
                }
                Ok(())
            }
            _ => Ok(()),
        }
    }
}
