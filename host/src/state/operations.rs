//! The operations on a state as a whole, apart from saving it.

use starch_plugin_api::{Expires, Operation, StoreCall};

use super::Phase;
use super::load::Fetched;
use crate::{Result, State};

/// After this many conflicts a removal is made outright, so that busy writers cannot hold off a logout.
const CONDITIONAL_REMOVALS: u32 = 4;

impl State {
    /// Removes it from the store, loaded or not. Later saves do nothing, and those of other handles report
    /// [`Saved::Gone`](crate::Saved::Gone). A failure is always raised.
    pub async fn delete(&mut self) -> Result<()> {
        self.before(Operation::Delete).await?;
        self.revoke().await?;
        self.after(Operation::Delete).await
    }

    /// While the record is known, the removal is conditional. That tells this logout from one that came too late,
    /// after a change of id.
    pub(super) async fn revoke(&mut self) -> Result<()> {
        let (key, mut known) = (self.manager.key(self.stored_id()), self.contents.stored.as_ref());
        let (remembered, mut newer, mut came_late) = (self.manager.options().revoke_for.as_secs(), None, false);
        for tries in 1.. {
            let expected = known.filter(|_| tries <= CONDITIONAL_REMOVALS).map(|known| known.record().stored());
            let reply = self.manager.insist(StoreCall::revoke(key.as_key(), expected, remembered)).await?;
            if expected.is_none() || reply.is_done() {
                break;
            }
            known = match self.fetch().await {
                Ok(Fetched::Live(snapshot)) => Some(newer.insert(snapshot)),
                other => {
                    came_late = matches!(other, Ok(Fetched::Revoked(_)));
                    None
                }
            };
        }
        if came_late {
            self.phase = Phase::Gone;
        }
        self.is_deleted = true;
        Ok(())
    }

    /// Drops the changes and reads it again. A new id that is not yet saved stays.
    pub async fn reload(&mut self) -> Result<()> {
        self.before(Operation::Reload).await?;
        // A degraded request has the visitor's id on trust, and must not create a state under it.
        self.was_stored |= self.contents.is_stored() || self.is_gone() || (self.in_request && self.is_degraded());
        self.unload();
        self.is_forced = false;
        self.load().await?;
        self.after(Operation::Reload).await
    }

    /// Drops the changes. A new id that is not yet saved stays.
    pub async fn rollback(&mut self) -> Result<()> {
        self.hooked(Operation::Rollback, |state| {
            state.contents.drop_changes();
            state.is_forced = false;
            Ok(())
        })
        .await
    }

    /// Removes the app's keys and every plugin's. The id, the time of creation and the duration stay.
    pub async fn clear(&mut self) -> Result<()> {
        self.load().await?;
        self.hooked(Operation::Clear, |state| {
            state.clear_keys();
            Ok(())
        })
        .await
    }

    pub(super) fn clear_keys(&mut self) {
        let keys: Vec<_> = self.kept_keys().map(str::to_owned).collect();
        keys.iter().for_each(|key| self.contents.put(key, None));
        self.is_forced = true;
    }

    /// The keys of the app and of plugins.
    pub(super) fn kept_keys(&self) -> impl Iterator<Item = &str> {
        self.contents.keys().filter(|key| !self.manager.options().state_keys().contains(key))
    }

    /// Takes the data as unchanged, so that it alone causes no write.
    pub async fn mark_clean(&mut self) -> Result<()> {
        self.hooked(Operation::MarkClean, |state| {
            state.contents.accept_changes();
            state.is_forced = false;
            Ok(())
        })
        .await
    }

    /// Makes the next save write, even if nothing changed.
    pub async fn mark_dirty(&mut self) -> Result<()> {
        self.hooked(Operation::MarkDirty, |state| {
            state.is_forced = true;
            Ok(())
        })
        .await
    }

    /// Gives it a duration of its own, which is stored with it. 0 means no expiry.
    pub async fn set_expires(&mut self, expires: impl Into<Expires>) -> Result<()> {
        self.change_expires(Operation::SetExpires, expires.into()).await
    }

    /// Goes back to the manager's duration.
    pub async fn reset_expires(&mut self) -> Result<()> {
        self.change_expires(Operation::ResetExpires, self.manager.expires()).await
    }

    async fn change_expires(&mut self, operation: Operation, expires: Expires) -> Result<()> {
        self.load().await?;
        self.hooked(operation, |state| {
            state.put_expires(expires);
            Ok(())
        })
        .await
    }

    pub(super) fn put_expires(&mut self, expires: Expires) {
        self.contents.put(&self.manager.options().expires_state_key, Some(expires.as_secs().to_string()));
    }

    /// Gives it a new id and keeps its data. Do this at login. The next save moves it in the store, and from then on the
    /// old id opens nothing. A failure is always raised.
    pub async fn reset_id(&mut self) -> Result<()> {
        self.load_strictly().await?;
        self.hooked(Operation::ResetId, Self::renew_id).await
    }

    pub(super) fn renew_id(&mut self) -> Result<()> {
        self.require_read()?;
        let replaced = std::mem::replace(&mut self.id, self.manager.generate_id()?);
        self.old_id.get_or_insert(replaced);
        Ok(())
    }
}
