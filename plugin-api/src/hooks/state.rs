//! A state as a plugin sees it.

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::incoming;
use super::json::Json;
use crate::error::{Error, Result};
use crate::store::Expires;
use crate::wire::code::{state as code, visit};
use crate::wire::{Message, Port, View};

/// The state that a hook or method is called for.
///
/// A plugin sees every key. It keeps its own under names that start with `__STARCH_`, which apps can neither see nor
/// change. In a method the state is loaded; a hook calls [`load`](Self::load) before it touches the data.
///
/// ```
/// use starch_plugin_api::{State, testing::TestState};
///
/// # starch_plugin_api::testing::block_on(async {
/// let mut test = TestState::new();
/// test.insert("theme", "dark");
/// let mut state: State<'_> = test.as_state();
///
/// state.insert("__STARCH_VISITS__", 1)?;
/// assert_eq!(state.get::<u32>("__STARCH_VISITS__")?, Some(1));
/// assert_eq!(state.data()?.as_str(), r#"{"theme":"dark"}"#);
/// assert!(state.is_dirty());
/// # Ok::<_, starch_plugin_api::Error>(()) }).unwrap();
/// ```
pub struct State<'a>(pub(crate) Port<'a>);

impl State<'_> {
    fn number(&self, code: u32) -> Option<u64> {
        self.0.read(code, "", 0).map(View::number)
    }

    fn flag(&self, flag: u64) -> bool {
        self.number(code::FLAGS).is_some_and(|flags| flags & flag != 0)
    }

    fn write(&mut self, message: Message<'_>) -> Result<()> {
        self.0.write(message).map(drop)
    }

    /// The state's id. It is a secret, so keep it out of logs and errors.
    pub fn id(&self) -> &str {
        self.0.read(code::ID, "", 0).map_or("", View::text)
    }

    /// The id that the store knows the state by. It differs from [`id`](Self::id) between a reset and the next save.
    pub fn stored_id(&self) -> &str {
        self.0.read(code::STORED_ID, "", 0).map_or("", View::text)
    }

    /// Whether the next save moves the state to a new id.
    pub fn is_id_changing(&self) -> bool {
        self.flag(code::IS_ID_CHANGING)
    }

    /// Whether the method that is running has run before in this call, and lost to another writer.
    pub fn is_retry(&self) -> bool {
        self.number(visit::IS_RETRY).is_some()
    }

    /// Whether the data can be read and changed without a [`load`](Self::load). A new state's always can.
    pub fn is_loaded(&self) -> bool {
        self.flag(code::IS_LOADED)
    }

    /// Whether the store had the state under its id when it was last read or written. It is false while the id is changing.
    pub fn in_store(&self) -> bool {
        self.flag(code::IN_STORE)
    }

    /// Whether a save would write.
    pub fn is_dirty(&self) -> bool {
        self.flag(code::IS_DIRTY)
    }

    /// Whether the state was deleted through this handle.
    pub fn is_deleted(&self) -> bool {
        self.flag(code::IS_DELETED)
    }

    /// Whether the state turned out to have been logged out, replaced or expired.
    pub fn is_gone(&self) -> bool {
        self.flag(code::IS_GONE)
    }

    /// Whether the state has no key of the app or of a plugin. A request stores no new state that is empty.
    pub fn is_empty(&self) -> bool {
        self.number(code::IS_EMPTY).is_some()
    }

    /// Whether a plugin swallowed a failed read, so that the state is empty and will not be written.
    pub fn is_degraded(&self) -> bool {
        self.flag(code::IS_DEGRADED)
    }

    /// How long the state lasts after a save. Until it is loaded, this gives the manager's duration.
    pub fn expires(&self) -> Expires {
        Expires::from_secs(self.number(code::EXPIRES).unwrap_or(0))
    }

    /// How long the visitor should keep the id: the duration, cut to what is left of `max_lifetime`. It is 0, which means
    /// until the browser closes, for a state that is not persistent or has no expiry.
    pub fn max_age(&self) -> Expires {
        self.number(code::MAX_AGE).map_or_else(|| self.expires(), Expires::from_secs)
    }

    /// The epoch second of the state's first save, if it is loaded and was ever saved.
    pub fn created(&self) -> Option<u64> {
        self.number(code::CREATED)
    }

    /// The epoch second of the state's last save, if it is loaded and was ever saved.
    pub fn modified(&self) -> Option<u64> {
        self.number(code::MODIFIED)
    }

    /// Reads the state from the store, unless it is loaded.
    ///
    /// # Errors
    ///
    /// The store failed, or a hook on [`Operation::Load`](crate::Operation::Load) did.
    pub async fn load(&mut self) -> Result<()> {
        self.0.run(Message::new(code::LOAD)).await.map(drop)
    }

    /// The value of `key`. Use `Box<RawValue>` to keep JSON exactly as it is.
    ///
    /// # Errors
    ///
    /// The state is not loaded, or the value is no `T`.
    pub fn get<T: DeserializeOwned>(&self, key: &str) -> Result<Option<T>> {
        self.value(code::GET, key)
    }

    /// The value of `key` as the store had it, without the changes that are not saved yet.
    ///
    /// # Errors
    ///
    /// Those of [`get`](Self::get).
    pub fn original<T: DeserializeOwned>(&self, key: &str) -> Result<Option<T>> {
        self.value(code::ORIGINAL, key)
    }

    fn value<T: DeserializeOwned>(&self, code: u32, key: &str) -> Result<Option<T>> {
        match self.0.read(code, key, 0) {
            Some(json) => serde_json::from_str(json.text())
                .map(Some)
                .map_err(|_| Error::new(format_args!("the value of {key:?} is no {}", std::any::type_name::<T>()))),
            None if self.is_loaded() => Ok(None),
            None => Err(Error::new("the state is not loaded: call `state.load().await` first")),
        }
    }

    /// Sets `key` to `value`.
    ///
    /// # Errors
    ///
    /// The state is not loaded, or `value` has no JSON form that the host can store.
    pub fn insert(&mut self, key: &str, value: impl Serialize) -> Result<()> {
        self.write(Message::new(code::INSERT).with_name(key).with_text(&serde_json::to_string(&value)?))
    }

    /// Removes `key`, if the state has it.
    ///
    /// # Errors
    ///
    /// The state is not loaded.
    pub fn remove(&mut self, key: &str) -> Result<()> {
        self.write(Message::new(code::REMOVE).with_name(key))
    }

    /// The app's keys, as a JSON object.
    ///
    /// # Errors
    ///
    /// The state is not loaded.
    pub fn data(&mut self) -> Result<Json> {
        Ok(Json(self.0.write(Message::new(code::DATA))?.text().to_owned()))
    }

    /// Removes the app's keys and every plugin's.
    ///
    /// # Errors
    ///
    /// The state is not loaded.
    pub fn clear(&mut self) -> Result<()> {
        self.write(Message::new(code::CLEAR))
    }

    /// Makes the next save write, even if nothing changed.
    ///
    /// # Errors
    ///
    /// No host of 1.x fails this, even for a state that is not loaded.
    pub fn mark_dirty(&mut self) -> Result<()> {
        self.write(Message::new(code::MARK_DIRTY))
    }

    /// Gives the state a duration of its own, in place of the manager's.
    ///
    /// # Errors
    ///
    /// The state is not loaded.
    pub fn set_expires(&mut self, expires: Expires) -> Result<()> {
        self.write(Message::new(code::SET_EXPIRES).with_number(expires.as_secs()))
    }

    /// Gives the state a new id, which takes effect in the store at the next save.
    ///
    /// # Errors
    ///
    /// The state is not loaded, or no valid id could be generated.
    pub fn reset_id(&mut self) -> Result<()> {
        self.write(Message::new(code::RESET_ID))
    }

    /// Gives the state a new id like [`reset_id`](Self::reset_id), and starts its `max_lifetime` afresh. Do this at login.
    ///
    /// # Errors
    ///
    /// Those of [`reset_id`](Self::reset_id).
    pub fn reset_id_and_lifetime(&mut self) -> Result<()> {
        self.write(Message::new(code::RESET_ID).with_number(1))
    }

    /// Starts `max_lifetime` afresh. Do this only while [the id is changing](Self::is_id_changing): under the old id,
    /// a parallel request would take the state for another one.
    ///
    /// # Errors
    ///
    /// The state is not loaded.
    pub fn restart_lifetime(&mut self) -> Result<()> {
        self.write(Message::new(code::RESTART_LIFETIME))
    }

    /// Goes back to the manager's duration and persistence. Do this when the state passes from one user to another.
    ///
    /// # Errors
    ///
    /// The state is not loaded.
    pub fn restore_defaults(&mut self) -> Result<()> {
        self.write(Message::new(code::RESTORE_DEFAULTS))
    }

    /// Makes the host treat the record that it loaded as logged out, without writing anything.
    ///
    /// # Errors
    ///
    /// The state is not loaded.
    pub fn revoke(&mut self) -> Result<()> {
        self.write(Message::new(code::REVOKE))
    }

    /// Removes the state from the store now, without waiting for a save.
    ///
    /// # Errors
    ///
    /// The store failed.
    pub async fn delete(&mut self) -> Result<()> {
        self.0.run(Message::new(code::DELETE)).await.map(drop)
    }

    /// Whether some listed plugin adds `method`, so that [`call`](Self::call) would find it.
    ///
    /// ```
    /// use starch_plugin_api::{Result, State, json, testing};
    ///
    /// /// Drops the form tokens, if the config lists `::RequestToken`.
    /// async fn clear_tokens(state: &mut State<'_>) -> Result<()> {
    ///     if state.has_method("token.clear") {
    ///         state.call("token.clear", &json!({})).await?;
    ///     }
    ///     Ok(())
    /// }
    ///
    /// let mut state = testing::TestState::new();
    /// testing::block_on(clear_tokens(&mut state.as_state()))?;
    /// assert!(state.calls().is_empty());
    ///
    /// state.add_method("token.clear", ());
    /// testing::block_on(clear_tokens(&mut state.as_state()))?;
    /// assert_eq!(state.calls(), [("token.clear".to_owned(), json!({}))]);
    /// # Ok::<_, starch_plugin_api::Error>(())
    /// ```
    pub fn has_method(&self, method: &str) -> bool {
        self.0.read(code::HAS_METHOD, method, 0).is_some()
    }

    /// Runs another plugin's method on the state. Its changes are saved together with the caller's. The name of the
    /// method that is running stands for the one that it [wraps](crate::Methods::WRAPS).
    ///
    /// # Errors
    ///
    /// No listed plugin adds `method` ([`ErrorKind::Invalid`](crate::ErrorKind::Invalid)), the state cannot be loaded,
    /// methods call each other more than 16 deep, or the method failed. A method may fail with any kind, so ask
    /// [`has_method`](Self::has_method) to learn whether it exists.
    pub async fn call(&mut self, method: &str, args: &(impl Serialize + Sync)) -> Result<Json> {
        incoming::send(&mut self.0, code::CALL, method, serde_json::to_string(args)).await.map(Json)
    }
}
