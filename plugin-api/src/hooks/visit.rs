//! What a state offers beyond its data: the request, its notes, and announcing events.

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::incoming::{self, Incoming};
use super::state::State;
use crate::error::Result;
use crate::wire::Message;
use crate::wire::code::visit as code;

impl State<'_> {
    /// The request that the state is used for. It is `None` for a state that a program or the `starch` command opened
    /// by its id, and may be unless the plugin sets `READS_REQUEST`.
    pub fn request(&self) -> Option<Incoming<'_>> {
        Incoming::of(&self.0)
    }

    /// The note `name` of this request.
    ///
    /// # Errors
    ///
    /// The note is no `T`.
    pub fn note<T: DeserializeOwned>(&self, name: &str) -> Result<Option<T>> {
        incoming::note(&self.0, name)
    }

    /// Keeps `value` until the request ends, for the later hooks of every plugin. Start `name` with the plugin's own.
    ///
    /// A note is never stored, and stays when a call fails or runs again. The service hands notes to its client, which
    /// brings them back.
    ///
    /// ```
    /// let mut test = starch_plugin_api::testing::TestState::new();
    /// let mut state = test.as_state();
    /// state.set_note("quota.left", 7)?;
    /// assert_eq!(state.note("quota.left")?, Some(7));
    /// assert!(!state.is_dirty());
    /// # Ok::<_, starch_plugin_api::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// `value` has no JSON form.
    pub fn set_note(&mut self, name: &str, value: impl Serialize) -> Result<()> {
        incoming::set_note(&mut self.0, name, value)
    }

    /// Has every [`EventHook`](crate::EventHook) told of `event` once the state's changes are stored, or after the
    /// operation if there are none. The event is dropped with the changes, as when a call fails or runs again.
    ///
    /// # Errors
    ///
    /// `event` is one of the host's own, or `detail` has no JSON form.
    pub fn announce(&mut self, event: &str, detail: impl Serialize) -> Result<()> {
        self.0
            .write(Message::new(code::ANNOUNCE).with_name(event).with_text(&serde_json::to_string(&detail)?))
            .map(drop)
    }

    /// Tells every [`EventHook`](crate::EventHook) at once, of something that no later failure undoes.
    ///
    /// # Errors
    ///
    /// Those of [`announce`](Self::announce).
    pub async fn announce_now(&mut self, event: &str, detail: impl Serialize) -> Result<()> {
        incoming::send(&mut self.0, code::ANNOUNCE_NOW, event, serde_json::to_string(&detail)).await.map(drop)
    }
}
