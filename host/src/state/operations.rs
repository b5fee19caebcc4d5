//! The operations on a state as a whole, apart from loading and saving it.

use starch_plugin_api::{Operation, StoreCall};

use super::State;
use super::conditions::Expected;
use super::edits::Replaces;
use super::lifetime::{GENERATION_KEY, PERSISTENT_KEY};
use super::status::{Found, Status};
use crate::error::Result;
use crate::manager::id::StateId;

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
        self.delete_expecting(None).await
    }

    pub(crate) async fn delete_expecting(&mut self, expected: Option<&Expected<'_>>) -> Result<()> {
        self.before(Operation::Delete).await?;
        match expected {
            Some(expected) => Box::pin(self.revoke_expecting(expected)).await?,
            None => self.revoke().await?,
        }
        self.after(Operation::Delete).await
    }

    /// Leaves a marker under the id. While the record is known, the removal is conditional. That tells this logout from
    /// one that came too late, after a change of id.
    pub(super) async fn revoke(&mut self) -> Result<()> {
        if self.is_heard() {
            // The plugins are told what was deleted, but a state that cannot be read must still go.
            let _ = Box::pin(self.load()).await;
        }
        let key = self.manager.key(self.stored_id());
        let remembered = self.manager.options().revoke_for.as_secs();
        let mut expected = self.status.snapshot().map(|known| known.record().clone());
        let mut newest = None;
        for tries in 1.. {
            let text = expected.as_ref().filter(|_| tries <= CONDITIONAL_REMOVALS).map(|record| record.stored());
            let reply =
                self.manager.pipeline().call_strictly(StoreCall::revoke(key.as_key(), text, remembered)).await?;
            if text.is_none() || reply.is_done() {
                break;
            }
            expected = None;
            match self.fetch().await {
                Ok(Found::Live(newer)) => expected = Some(newest.insert(newer).record().clone()),
                Ok(Found::Revoked(_)) => self.status.end(),
                _ => {}
            }
        }
        // The data that can still be read is then the data that was removed.
        if let Some(removed) = newest.filter(|_| !self.is_gone()) {
            self.status = Status::Stored(removed);
        }
        self.mark_deleted().await;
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
        if !self.is_replaced() {
            self.status = Status::Unread(self.status.prior(self.owner));
        }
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

    /// Removes the app's keys and every plugin's. The id, the time of creation, the duration and the persistence stay.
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
        keys.iter().for_each(|key| self.put(key, None));
        self.edits.mark_dirty();
    }

    /// The keys of the app and of plugins, without the manager's own.
    pub(super) fn data_keys(&self) -> impl Iterator<Item = &str> {
        let own = self.manager.options().state_keys();
        let keys = self.edits.keys(self.status.snapshot());
        keys.filter(move |key| !own.contains(key) && ![PERSISTENT_KEY, GENERATION_KEY].contains(key))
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
        self.hooked(Operation::MarkDirty, |state| state.edits.mark_dirty()).await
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
        self.reset_id_to(None).await
    }

    /// Gives it the `chosen` id, or a generated one.
    pub(crate) async fn reset_id_to(&mut self, chosen: Option<StateId>) -> Result<()> {
        self.load_strictly().await?;
        self.enter_grace().await;
        self.before(Operation::ResetId).await?;
        self.change_id(chosen)?;
        self.after(Operation::ResetId).await
    }

    pub(super) fn change_id(&mut self, chosen: Option<StateId>) -> Result<()> {
        self.require_read()?;
        self.edits.is_id_chosen = chosen.is_some();
        let id = chosen.map_or_else(|| self.manager.generate_id(), Ok)?;
        let replaced = std::mem::replace(&mut self.id, id);
        self.edits.old_id.get_or_insert(replaced);
        Ok(())
    }

    /// Starts again under a new id: every key goes, the plugins' too, and so do its own duration and persistence.
    /// `max_lifetime` starts afresh. It takes effect at the next save.
    ///
    /// ```
    /// # pollster::block_on(async {
    /// # let manager = starch::Manager::from_file("examples/starch.toml").await?;
    /// # let mut state = manager.state()?;
    /// # state.update(|data| data.insert("user_id", 42)).await?;
    /// let old_id = state.id().clone();
    /// state.regenerate().await?;
    /// assert_ne!(*state.id(), old_id);
    /// assert_eq!(state.get::<u32>("user_id").await?, None);
    /// # Ok::<_, starch::Error>(()) }).unwrap();
    /// ```
    ///
    /// # Errors
    ///
    /// Those of [`reset_id`](Self::reset_id).
    pub async fn regenerate(&mut self) -> Result<()> {
        self.wipe().await?;
        self.reset_id().await.map(|()| self.restart_lifetime())
    }

    /// Drops all that it holds, and whatever another writer adds before the save.
    pub(crate) async fn wipe(&mut self) -> Result<()> {
        self.load_strictly().await?;
        self.clear().await?;
        self.restore_defaults();
        self.edits.replaces = Replaces::AllKeys;
        Ok(())
    }
}
