//! The operations on a state as a whole, apart from loading and saving it.

use starch_plugin_api::{Expires, Operation, StoreCall};

use super::status::{Found, Status};
use super::{LastWrite, State};
use crate::error::Result;

/// After this many conflicts a removal is made outright, so that busy writers cannot hold off a logout.
const CONDITIONAL_REMOVALS: u32 = 4;

impl State {
    /// Removes it from the store, loaded or not. Later saves do nothing, and those of other handles report
    /// [`Saved::Gone`](crate::Saved::Gone).
    ///
    /// ```
    /// # pollster::block_on(async {
    /// # let manager = starch::Manager::from_file("examples/starch.toml").await?;
    /// # let mut state = manager.state()?;
    /// # state.update(|data| data.insert("user_id", 42)).await?;
    /// let mut slow = manager.state_with_id(state.id()).await?;
    /// slow.insert("theme", "dark").await?;
    ///
    /// state.delete().await?;
    /// assert_eq!(slow.save().await?, starch::Saved::Gone);
    /// # Ok::<_, starch::Error>(()) }).unwrap();
    /// ```
    ///
    /// # Errors
    ///
    /// [`Error::Store`](crate::Error::Store) if the store fails, even where a plugin swallows store errors.
    pub async fn delete(&mut self) -> Result<()> {
        self.before(Operation::Delete).await?;
        self.revoke().await?;
        self.after(Operation::Delete).await
    }

    /// Leaves a marker under the id. While the record is known, the removal is conditional. That tells this logout from
    /// one that came too late, after a change of id.
    pub(super) async fn revoke(&mut self) -> Result<()> {
        let key = self.manager.key(self.stored_id());
        let remembered = self.manager.options().revoke_for.as_secs();
        let mut expected = self.status.snapshot().map(|known| known.record().clone());
        for tries in 1.. {
            let text = expected.as_ref().filter(|_| tries <= CONDITIONAL_REMOVALS).map(|record| record.stored());
            let reply =
                self.manager.pipeline().call_strictly(StoreCall::revoke(key.as_key(), text, remembered)).await?;
            if text.is_none() || reply.is_done() {
                break;
            }
            expected = None;
            match self.fetch().await {
                Ok(Found::Live(newer)) => expected = Some(newer.into_record()),
                Ok(Found::Revoked(_)) => self.status.end(),
                _ => {}
            }
        }
        self.last_write = LastWrite::Deleted;
        Ok(())
    }

    /// Drops the changes and reads it again. A new id that is not yet saved stays.
    ///
    /// ```
    /// # pollster::block_on(async {
    /// # let manager = starch::Manager::from_file("examples/starch.toml").await?;
    /// # let mut state = manager.state()?;
    /// # state.update(|data| data.insert("user_id", 42)).await?;
    /// manager.state_with_id(state.id()).await?.update(|data| data.insert("theme", "dark")).await?;
    ///
    /// state.reload().await?;
    /// assert_eq!(state.get("theme").await?, Some("dark".to_owned()));
    /// # Ok::<_, starch::Error>(()) }).unwrap();
    /// ```
    ///
    /// # Errors
    ///
    /// Those of [`load`](Self::load).
    pub async fn reload(&mut self) -> Result<()> {
        self.before(Operation::Reload).await?;
        self.status = Status::Unread(self.status.prior(self.owner));
        self.edits.roll_back();
        self.edits.discard();
        self.load().await?;
        self.after(Operation::Reload).await
    }

    /// Drops the changes. A new id that is not yet saved stays.
    ///
    /// ```
    /// # pollster::block_on(async {
    /// # let manager = starch::Manager::from_file("examples/starch.toml").await?;
    /// # let mut state = manager.state()?;
    /// # state.update(|data| data.insert("user_id", 42)).await?;
    /// state.insert("user_id", 7).await?;
    /// state.rollback().await?;
    /// assert_eq!(state.get("user_id").await?, Some(42));
    /// # Ok::<_, starch::Error>(()) }).unwrap();
    /// ```
    ///
    /// # Errors
    ///
    /// Whatever a plugin's hook raises.
    pub async fn rollback(&mut self) -> Result<()> {
        self.hooked(Operation::Rollback, |state| state.edits.roll_back()).await
    }

    /// Removes the app's keys and every plugin's. The id, the time of creation and the duration stay.
    ///
    /// ```
    /// # pollster::block_on(async {
    /// # let manager = starch::Manager::from_file("examples/starch.toml").await?;
    /// # let mut state = manager.state()?;
    /// # state.update(|data| data.insert("user_id", 42)).await?;
    /// state.clear().await?;
    /// assert_eq!(state.get::<u32>("user_id").await?, None);
    /// # Ok::<_, starch::Error>(()) }).unwrap();
    /// ```
    ///
    /// # Errors
    ///
    /// Those of [`load`](Self::load).
    pub async fn clear(&mut self) -> Result<()> {
        self.load().await?;
        self.hooked(Operation::Clear, Self::clear_keys).await
    }

    pub(super) fn clear_keys(&mut self) {
        let keys: Vec<_> = self.data_keys().map(str::to_owned).collect();
        keys.iter().for_each(|key| _ = self.edits.put(self.status.snapshot(), key, None));
        self.edits.is_forced = true;
    }

    /// The keys of the app and of plugins, without the manager's own.
    pub(super) fn data_keys(&self) -> impl Iterator<Item = &str> {
        self.edits.keys(self.status.snapshot()).filter(|key| !self.manager.options().state_keys().contains(key))
    }

    /// Takes the data as unchanged, so that it alone causes no write.
    ///
    /// ```
    /// # pollster::block_on(async {
    /// # let manager = starch::Manager::from_file("examples/starch.toml").await?;
    /// # let mut state = manager.state()?;
    /// # state.update(|data| data.insert("user_id", 42)).await?;
    /// state.insert("last_page", "/books").await?;
    /// state.mark_clean().await?;
    /// assert_eq!(state.save().await?, starch::Saved::Unchanged);
    /// # Ok::<_, starch::Error>(()) }).unwrap();
    /// ```
    ///
    /// # Errors
    ///
    /// Whatever a plugin's hook raises.
    pub async fn mark_clean(&mut self) -> Result<()> {
        self.hooked(Operation::MarkClean, |state| state.edits.mark_clean()).await
    }

    /// Makes the next save write, even if nothing changed.
    ///
    /// ```
    /// # pollster::block_on(async {
    /// # let manager = starch::Manager::from_file("examples/starch.toml").await?;
    /// # let mut state = manager.state()?;
    /// # state.update(|data| data.insert("user_id", 42)).await?;
    /// state.mark_dirty().await?;
    /// assert_eq!(state.save().await?, starch::Saved::Saved);
    /// # Ok::<_, starch::Error>(()) }).unwrap();
    /// ```
    ///
    /// # Errors
    ///
    /// Whatever a plugin's hook raises.
    pub async fn mark_dirty(&mut self) -> Result<()> {
        self.hooked(Operation::MarkDirty, |state| state.edits.is_forced = true).await
    }

    /// Gives it a duration of its own, which is stored with it. 0 means no expiry.
    ///
    /// ```
    /// # pollster::block_on(async {
    /// # let manager = starch::Manager::from_file("examples/starch.toml").await?;
    /// # let mut state = manager.state()?;
    /// # state.update(|data| data.insert("user_id", 42)).await?;
    /// state.set_expires(30 * 86_400).await?;
    /// assert_eq!(state.expires().await?.as_secs(), 2_592_000);
    ///
    /// state.reset_expires().await?;
    /// assert_eq!(state.expires().await?, manager.expires());
    /// # Ok::<_, starch::Error>(()) }).unwrap();
    /// ```
    ///
    /// # Errors
    ///
    /// Those of [`load`](Self::load).
    pub async fn set_expires(&mut self, expires: impl Into<Expires>) -> Result<()> {
        self.change_expires(Operation::SetExpires, expires.into()).await
    }

    /// Goes back to the manager's duration.
    ///
    /// # Errors
    ///
    /// Those of [`load`](Self::load).
    pub async fn reset_expires(&mut self) -> Result<()> {
        self.change_expires(Operation::ResetExpires, self.manager.expires()).await
    }

    async fn change_expires(&mut self, operation: Operation, expires: Expires) -> Result<()> {
        self.load().await?;
        self.hooked(operation, |state| state.put_expires(expires)).await
    }

    pub(super) fn put_expires(&mut self, expires: Expires) {
        let key = &self.manager.options().expires_state_key;
        self.edits.put(self.status.snapshot(), key, Some(expires.as_secs().to_string()));
    }

    /// Gives it a new id and keeps its data. Do this at login. The next save moves it in the store, and from then on the
    /// old id opens nothing.
    ///
    /// ```
    /// # pollster::block_on(async {
    /// # let manager = starch::Manager::from_file("examples/starch.toml").await?;
    /// # let mut state = manager.state()?;
    /// # state.update(|data| data.insert("user_id", 42)).await?;
    /// let old_id = state.id().clone();
    /// state.reset_id().await?;
    /// state.save().await?;
    ///
    /// assert_eq!(manager.state_with_id(state.id()).await?.get("user_id").await?, Some(42));
    /// assert_eq!(manager.state_with_id(old_id).await?.get::<u32>("user_id").await?, None);
    /// # Ok::<_, starch::Error>(()) }).unwrap();
    /// ```
    ///
    /// # Errors
    ///
    /// [`Error::Store`](crate::Error::Store) if the state cannot be read, even where a plugin swallows store errors.
    pub async fn reset_id(&mut self) -> Result<()> {
        self.load_strictly().await?;
        self.before(Operation::ResetId).await?;
        self.change_id()?;
        self.after(Operation::ResetId).await
    }

    pub(super) fn change_id(&mut self) -> Result<()> {
        self.require_read()?;
        let replaced = std::mem::replace(&mut self.id, self.manager.generate_id()?);
        self.edits.old_id.get_or_insert(replaced);
        Ok(())
    }
}
