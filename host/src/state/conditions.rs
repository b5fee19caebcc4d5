//! Writes that depend on what the store has: creating, adding, and saving only if keys have certain values.

use serde::Serialize;
use starch_plugin_api::{Operation, StoreCall};

use super::State;
use super::backoff::Backoff;
use super::draft::{MAX_DEPTH, encode};
use super::edits::Force;
use super::status::Status;
use super::step::Step;
use crate::config::OnConflict;
use crate::error::{Error, Result, quoted};
use crate::json::{Index, same_value};

/// The values that keys must have in the store. `null` also matches an absent key.
pub struct Expected<'a> {
    pub text: &'a str,
    pub index: &'a Index,
}

impl Expected<'_> {
    pub fn check(&self, state: &State) -> Result<()> {
        for member in self.index.members(self.text) {
            if state.manager.is_reserved(member.key) {
                return Err(Error::Invalid(format!("cannot expect {}: it is reserved", quoted(member.key))));
            }
            let stored = state.status.snapshot().and_then(|stored| stored.get(member.key));
            if !same_value(stored.unwrap_or("null"), member.value) {
                return Err(Error::Conflict);
            }
        }
        Ok(())
    }
}

impl Step for Expected<'_> {
    type Output = ();

    async fn apply(&mut self, state: &mut State) -> Result<()> {
        self.check(state)
    }
}

struct Create;

impl Step for Create {
    type Output = ();

    async fn apply(&mut self, state: &mut State) -> Result<()> {
        state.force_creation()
    }
}

impl State {
    /// Writes it now, even if it is empty, provided that the store has nothing under its id.
    ///
    /// ```
    /// # pollster::block_on(async {
    /// # let manager = starch::Manager::from_file("examples/starch.toml").await?;
    /// manager.state_with_id("job-17").await?.create().await?;
    /// assert_eq!(manager.state_with_id("job-17").await?.create().await, Err(starch::Error::Conflict));
    /// # Ok::<_, starch::Error>(()) }).unwrap();
    /// ```
    ///
    /// # Errors
    ///
    /// [`Error::Conflict`] if the id has a state or a marker, and those of [`update`](Self::update). After any error, the
    /// unsaved changes are dropped.
    pub async fn create(&mut self) -> Result<()> {
        self.write_or_drop(Create).await.map_err(|error| if error == Error::Gone { Error::Conflict } else { error })
    }

    pub(crate) fn is_vacant(&self) -> bool {
        matches!(self.status, Status::New | Status::Absent(None) | Status::Replaced) && !self.is_deleted()
    }

    pub(crate) fn force_creation(&mut self) -> Result<()> {
        self.edits.force = Force::Create;
        if self.is_vacant() { Ok(()) } else { Err(Error::Conflict) }
    }

    /// Adds `amount` to the integer under `key`, or to 0 if there is no such key, and returns the sum. It is atomic like
    /// [`update`](Self::update).
    ///
    /// ```
    /// # pollster::block_on(async {
    /// # let manager = starch::Manager::from_file("examples/starch.toml").await?;
    /// # let mut state = manager.state()?;
    /// # state.update(|data| data.insert("user_id", 42)).await?;
    /// assert_eq!(state.add("visits", 1).await?, 1);
    /// assert_eq!(state.add("visits", 2).await?, 3);
    /// # Ok::<_, starch::Error>(()) }).unwrap();
    /// ```
    ///
    /// # Errors
    ///
    /// [`Error::Invalid`] if the key holds no integer or the sum is no `i64`, and those of [`update`](Self::update).
    pub async fn add(&mut self, key: &str, amount: i64) -> Result<i64> {
        self.update(|data| data.add(key, amount.into())).await
    }

    /// Saves now, provided that each key of the object `expected` has that value in the store. `null` also matches an
    /// absent key.
    ///
    /// ```
    /// # pollster::block_on(async {
    /// # let manager = starch::Manager::from_file("examples/starch.toml").await?;
    /// # let mut state = manager.state()?;
    /// # state.update(|data| data.insert("user_id", 42)).await?;
    /// use serde_json::json;
    ///
    /// state.insert("step", 1).await?;
    /// state.save_expecting(json!({"step": null})).await?;
    ///
    /// state.insert("step", 3).await?;
    /// assert_eq!(state.save_expecting(json!({"step": 2})).await, Err(starch::Error::Conflict));
    /// assert_eq!(state.get("step").await?, Some(1));
    /// # Ok::<_, starch::Error>(()) }).unwrap();
    /// ```
    ///
    /// # Errors
    ///
    /// [`Error::Conflict`] if a key has another value, [`Error::Invalid`] if `expected` is no object, and those of
    /// [`update`](Self::update). After any error, the unsaved changes are dropped, so that no later save writes them.
    pub async fn save_expecting(&mut self, expected: impl Serialize) -> Result<()> {
        self.save_expecting_json(encode("expected", expected)).await
    }

    pub(crate) async fn save_expecting_json(&mut self, expected: Result<String>) -> Result<()> {
        let no_object = |_| Error::Invalid("the expected values must be an object".into());
        let parsed = expected.and_then(|text| Ok((Index::new(&text, MAX_DEPTH + 1).map_err(no_object)?, text)));
        let (index, text) = parsed.inspect_err(|_| self.edits.roll_back())?;
        self.write_or_drop(Expected { text: &text, index: &index }).await
    }

    async fn write_or_drop(&mut self, step: impl Step<Output = ()>) -> Result<()> {
        self.transact(Operation::Update, step).await.inspect_err(|_| self.edits.roll_back())
    }

    /// Leaves a marker under the id of a loaded state, provided that the record has the expected values.
    pub(super) async fn revoke_expecting(&mut self, expected: &Expected<'_>) -> Result<()> {
        let mut backoff = Backoff::default();
        while !self.is_gone() {
            expected.check(self)?;
            let text = match &self.status {
                Status::Stored(stored) => stored.record().stored(),
                Status::Absent(Some(dead)) => dead.stored(),
                _ => "",
            };
            let key = self.manager.key(self.stored_id());
            let revoke = StoreCall::revoke(key.as_key(), Some(text), self.manager.options().revoke_for.as_secs());
            if self.manager.pipeline().call_strictly(revoke).await?.is_done() {
                break;
            }
            drop(key);
            backoff.wait().await?;
            self.catch_up(OnConflict::Merge).await?.map_or(Ok(()), |reason| Err(Error::Store(reason)))?;
        }
        self.mark_deleted().await;
        Ok(())
    }
}
