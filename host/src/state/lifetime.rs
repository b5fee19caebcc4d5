//! How long a state lives, and how long its visitor keeps the id.

use serde::Serialize;
use starch_plugin_api::{Expires, Operation};

use super::State;
use super::snapshot::{Settings, Snapshot};
use crate::error::Result;

/// Holds a state's own `cookie_persistent`.
pub(super) const PERSISTENT_KEY: &str = "__STARCH_PERSISTENT__";

/// Holds a random number that tells a state from an earlier one under the same id.
pub(super) const GENERATION_KEY: &str = "__STARCH_GENERATION__";

/// What is known of a state besides its data.
#[derive(Clone, Copy, Debug, Eq, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Meta {
    /// Whether the store has it.
    pub stored: bool,
    /// Whether the visitor's id was replaced within `replace_grace`, so that this state is saved only under a new id.
    pub replaced: bool,
    /// The epoch second of its first save or its last login.
    pub created: Option<u64>,
    /// The epoch second of its last save.
    pub modified: Option<u64>,
    /// How long it lives after each save.
    pub expires: Expires,
    /// Whether its cookie outlasts the browser.
    pub persistent: bool,
}

impl State {
    /// What is known of it besides its data.
    ///
    /// ```
    /// # pollster::block_on(async {
    /// # let manager = starch::Manager::from_file("examples/starch.toml").await?;
    /// # let mut state = manager.state()?;
    /// # state.update(|data| data.insert("user_id", 42)).await?;
    /// let meta = state.meta().await?;
    /// assert!(meta.stored && meta.persistent && !meta.replaced);
    /// assert_eq!(meta.expires.as_secs(), 7200);
    /// # Ok::<_, starch::Error>(()) }).unwrap();
    /// ```
    ///
    /// # Errors
    ///
    /// Those of [`load`](Self::load).
    pub async fn meta(&mut self) -> Result<Meta> {
        self.load().await.map(|()| self.known_meta())
    }

    pub(crate) fn known_meta(&self) -> Meta {
        Meta {
            stored: self.in_store(),
            replaced: self.is_replaced(),
            created: self.known_created(),
            modified: self.known_modified(),
            expires: self.known_expires(),
            persistent: self.is_persistent(),
        }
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

    /// Says whether its cookie outlasts the browser, in place of `cookie_persistent`. That is "remember me". The store
    /// expires the state either way.
    ///
    /// ```
    /// # pollster::block_on(async {
    /// # let manager = starch::Manager::from_file("examples/starch.toml").await?;
    /// # let mut state = manager.state()?;
    /// # state.update(|data| data.insert("user_id", 42)).await?;
    /// state.set_persistent(false).await?;
    /// assert!(!state.meta().await?.persistent);
    /// # Ok::<_, starch::Error>(()) }).unwrap();
    /// ```
    ///
    /// # Errors
    ///
    /// Those of [`load`](Self::load).
    pub async fn set_persistent(&mut self, persistent: bool) -> Result<()> {
        self.load().await.map(|()| self.put(PERSISTENT_KEY, Some(persistent.to_string())))
    }

    fn is_persistent(&self) -> bool {
        let written = self.status.snapshot().and_then(|stored| stored.written).filter(|_| self.edits.is_empty());
        let own = || self.json(PERSISTENT_KEY).map_or(self.manager.options().cookie_persistent, |json| json != "false");
        written.map_or_else(own, |written| written.persistent)
    }

    /// Goes back to the manager's duration and persistence.
    pub(super) fn restore_defaults(&mut self) {
        self.edits.put(self.status.snapshot(), &self.manager.options().expires_state_key, None);
        self.put(PERSISTENT_KEY, None);
    }

    /// Has the next save start its life again, if it is in the store. It creates nothing.
    ///
    /// ```
    /// # pollster::block_on(async {
    /// # let manager = starch::Manager::from_file("examples/starch.toml").await?;
    /// # let mut state = manager.state()?;
    /// # state.update(|data| data.insert("user_id", 42)).await?;
    /// state.touch().await?;
    /// assert_eq!(state.save().await?, starch::Saved::Saved);
    ///
    /// let mut unstored = manager.state()?;
    /// unstored.touch().await?;
    /// assert_eq!(unstored.save().await?, starch::Saved::Unchanged);
    /// # Ok::<_, starch::Error>(()) }).unwrap();
    /// ```
    ///
    /// # Errors
    ///
    /// Those of [`load`](Self::load).
    pub async fn touch(&mut self) -> Result<()> {
        self.load().await?;
        if self.in_store() { self.mark_dirty().await } else { Ok(()) }
    }

    /// Whether a renewal is worth a write: a tenth of its life or a minute has passed since the last.
    #[cfg(feature = "service")]
    pub(crate) fn is_touch_due(&self) -> bool {
        let life = self.known_expires().capped(self.manager.options().max_idle.unwrap_or_default());
        let spacing = life.duration().map_or(60, |life| (life.as_secs() / 10).clamp(1, 60));
        self.in_store() && self.manager.now().saturating_sub(self.known_modified().unwrap_or(0)) >= spacing
    }

    /// Starts `max_lifetime` afresh. The id must change too, or other handles would take the state for a different one.
    pub(crate) fn restart_lifetime(&mut self) {
        let now = self.manager.now().to_string();
        self.edits.put(self.status.snapshot(), &self.manager.options().created_state_key, Some(now));
    }

    /// The seconds until it reaches `max_lifetime`, if there is one.
    #[inline]
    pub(crate) fn lifetime_left(&self) -> Option<u64> {
        let lifetime = self.manager.options().max_lifetime?.duration()?.as_secs();
        let age = self.known_created().map_or(0, |created| self.manager.now().saturating_sub(created));
        Some(lifetime.saturating_sub(age))
    }

    /// Whether a record is past `max_lifetime` or `max_idle`.
    pub(super) fn is_too_old(&self, record: &Snapshot) -> bool {
        let options = self.manager.options();
        let is_past = |limit: Option<Expires>, key: &str| {
            let deadline = || Some(limit?.duration()?.as_secs().saturating_add(record.seconds(key)?));
            deadline().is_some_and(|deadline| deadline <= self.manager.now())
        };
        is_past(options.max_lifetime, &options.created_state_key)
            || is_past(options.max_idle, &options.modified_state_key)
    }

    /// How long the visitor should keep the id. 0 means until the browser closes.
    pub(crate) fn max_age(&self) -> Expires {
        match self.known_expires() {
            expires if expires == Expires::NEVER || !self.is_persistent() => Expires::NEVER,
            expires => self.lifetime_left().map_or(expires, |left| expires.capped(left.max(1).into())),
        }
    }

    /// What the response needs of the record that is about to be written.
    pub(super) fn settings(&self) -> Settings {
        Settings { expires: self.known_expires(), persistent: self.is_persistent() }
    }
}
