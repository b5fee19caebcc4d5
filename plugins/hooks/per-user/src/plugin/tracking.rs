//! Keeps the user's record in step with each session, and revokes the sessions that it does not list.

use starch_ledger::{KeyedUser, Login};
use starch_plugin_api::{Level, Operation, Result, State, StateHook};

use super::PerUser;
use super::keyed::announce_change;
use super::tags::SessionTags;
use crate::user::{Identity, Lease, Listing, ListingRef};

/// The reserved key of the reference of a login through `::Authentication`.
pub const REALM_KEY: &str = "__STARCH_PER_USER__";

/// A state can have a login of each kind. Either user's revocation ends it.
const KEYS: [&str; 2] = [REALM_KEY, KeyedUser::KEY];

impl PerUser {
    /// The lease of a write of the state now.
    pub fn lease(&self, state: &State<'_>) -> Lease {
        Lease { seen: self.now(), expires: state.expires() }
    }

    /// Lists a login of `user`, once however often it runs.
    pub async fn list(&self, state: &mut State<'_>, user: Identity, label: Option<String>) -> Result<ListingRef> {
        let (record, lease) = (user.record(), self.lease(state));
        let origin = Listing::origin_of(state.stored_id());
        let mut listing = Listing { origin, label: None, created: lease.seen, lease };
        listing.set_label(label.as_deref());
        let listed = self.users.update(&record, |user| match user.handle_from(&listing.origin) {
            Some(handle) => Ok(handle),
            None => user.sessions.issue(listing.clone(), self.max_sessions),
        });
        let handle = listed.await?;
        let name = if let Identity::Keyed(name) = user { Some(name) } else { None };
        Ok(ListingRef { user: record, handle, lease, name })
    }

    pub async fn unlist(&self, session: &ListingRef) -> Result<Option<Listing>> {
        self.users.update(&session.user, |user| Ok(user.sessions.take(&session.handle))).await
    }

    pub async fn is_listed(&self, state: &mut State<'_>, session: &ListingRef) -> Result<bool> {
        let is_listed = self.users.read(&session.user).await?.sessions.get(&session.handle).is_some();
        Ok(is_listed && self.tags_list(state, &session.handle).await?)
    }

    /// Unlists the state's former login through `::Authentication`, and lists its present one. If both are one user's, the
    /// tags stay, and so does the label unless there is a new one.
    pub async fn track(&self, state: &mut State<'_>, mut label: Option<String>) -> Result<()> {
        let user = Login::of(state)?.map(Identity::Realm);
        let mut tags = Vec::new();
        if let Some(former) = ListingRef::under(state, REALM_KEY)? {
            let (listing, former_tags) = (self.unlist(&former).await?, SessionTags::take(state, &former.handle)?);
            if user.as_ref().is_some_and(|user| user.record() == former.user) {
                (label, tags) = (label.or(listing.and_then(|listing| listing.label)), former_tags);
            }
        }
        let Some(user) = user else { return state.remove(REALM_KEY) };
        let session = self.list(state, user, label).await?;
        for record in tags {
            self.join(state, &session, record).await?;
        }
        state.insert(REALM_KEY, session)
    }

    async fn admits(&self, state: &mut State<'_>) -> Result<bool> {
        if let Some(login) = Login::of(state)? {
            let record = Identity::Realm(login).record();
            match ListingRef::under(state, REALM_KEY)?.filter(|session| session.user == record) {
                Some(session) if self.is_listed(state, &session).await? => {}
                _ => return Ok(false),
            }
        }
        match &self.user_key {
            Some(user_key) => self.admits_keyed(user_key, state).await,
            None => Ok(true),
        }
    }

    /// Makes the listing under `key` outlast a write of the state at `seen`. Returns the new reference, if the old one fell
    /// short.
    async fn renew(&self, state: &mut State<'_>, key: &str, seen: u64) -> Result<Option<ListingRef>> {
        let lease = Lease { seen, expires: state.expires() };
        let Some(session) = ListingRef::under(state, key)?.filter(|session| !session.lease.covers(lease)) else {
            return Ok(None);
        };
        self.renew_tags(state, &session.handle, lease).await?;
        let renewed = self.users.update(&session.user, |user| {
            let Some(listing) = user.sessions.get_mut(&session.handle) else { return Ok(None) };
            if !listing.lease.covers(lease) {
                listing.lease = lease;
            }
            Ok(Some(listing.lease))
        });
        Ok(renewed.await?.map(|lease| ListingRef { lease, ..session }))
    }

    async fn before_write(&self, state: &mut State<'_>) -> Result<()> {
        if let Some(user_key) = self.user_key.as_ref().filter(|_| state.is_loaded()) {
            self.follow_key(user_key, state).await?;
            announce_change(user_key, state)?;
        }
        for key in KEYS {
            if let Some(renewed) = self.renew(state, key, self.now()).await? {
                state.insert(key, renewed)?;
            }
        }
        Ok(())
    }

    /// Clearing a state ends its login through `::Authentication`. Under `user_key`, the save decides.
    async fn before_clear(&self, state: &mut State<'_>) -> Result<()> {
        let Some(session) = ListingRef::under(state, REALM_KEY)? else { return Ok(()) };
        match (self.unlist(&session).await?, Login::of(state)?) {
            (Some(_), Some(login)) => state.announce_now("logout", login.detail()).await,
            _ => Ok(()),
        }
    }

    async fn after_delete(&self, state: &mut State<'_>) -> Result<()> {
        if !state.is_loaded() {
            return Ok(());
        }
        for key in KEYS {
            if let Some(session) = ListingRef::under(state, key)?.or(state.original(key)?) {
                self.unlist(&session).await?;
            }
        }
        Ok(())
    }
}

impl StateHook for PerUser {
    const OPERATIONS: &'static [Operation] =
        &[Operation::Load, Operation::Save, Operation::Call, Operation::Clear, Operation::Delete];

    async fn before(&self, operation: Operation, state: &mut State<'_>) -> Result<()> {
        let will_write = state.is_dirty() && !state.is_deleted();
        match (operation, &self.user_key) {
            (Operation::Save, _) if will_write => self.before_write(state).await,
            // A login comes before the call that saves it, so that a token which the call makes is kept.
            (Operation::Call, Some(user_key)) if will_write && state.is_loaded() => {
                self.follow_key(user_key, state).await
            }
            (Operation::Clear, _) => self.before_clear(state).await,
            // A state that cannot be read must still be deleted.
            (Operation::Delete, _) => state.load().await.or(Ok(())),
            _ => Ok(()),
        }
    }

    async fn after(&self, operation: Operation, state: &mut State<'_>) -> Result<()> {
        match (operation, state.modified()) {
            (Operation::Load, _) if !self.admits(state).await? => state.revoke()?,
            // Another plugin's hook may have made it dirty after this one's ran.
            (Operation::Save, Some(modified)) if state.in_store() => {
                for key in KEYS {
                    self.renew(state, key, modified).await?;
                }
            }
            (Operation::Delete, _) => {
                if let Err(error) = self.after_delete(state).await {
                    self.host.log(Level::Warn, format_args!("a deleted session stays listed for now: {error}"));
                }
            }
            _ => {}
        }
        Ok(())
    }
}
