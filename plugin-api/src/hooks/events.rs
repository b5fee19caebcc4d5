//! Hooks that hear of what has happened.

use serde::Deserialize;

use super::incoming::Incoming;
use super::state::State;
use crate::error::Result;

/// Hears of events once they are in the store. Plugins are called in the order that they are listed.
///
/// | event | when |
/// | --- | --- |
/// | `created` | a state was written for the first time |
/// | `id_changed` | a stored state was moved to a new id |
/// | `deleted` | a stored state was removed |
/// | any other | a plugin [announced](State::announce) it |
///
/// ```
/// use starch_plugin_api::{Configure, Event, EventHook, Host, Level, Result};
///
/// #[derive(Configure)]
/// struct Lifespans {
///     host: Host,
/// }
///
/// impl EventHook for Lifespans {
///     async fn on_event(&self, event: &Event<'_>) -> Result<()> {
///         if let ("deleted", Some(created)) = (event.name(), event.state().and_then(|state| state.created())) {
///             let seconds = self.host.now().as_secs().saturating_sub(created);
///             self.host.log(Level::Info, format_args!("a session lasted {seconds} s"));
///         }
///         Ok(())
///     }
/// }
///
/// starch_plugin_api::export_plugin!("Acme::Lifespans", events: Lifespans);
/// ```
pub trait EventHook: Send + Sync + 'static {
    /// Whether [`Event::request`] is needed.
    const READS_REQUEST: bool = false;

    /// Runs before the operation that caused `event` returns.
    ///
    /// # Errors
    ///
    /// An error is logged. It fails nothing, since the event has happened.
    fn on_event(&self, event: &Event<'_>) -> impl Future<Output = Result<()>> + Send;
}

/// Something that has happened.
pub struct Event<'a> {
    pub(super) name: &'a str,
    pub(super) detail: &'a str,
    pub(super) old_id: &'a str,
    pub(super) subject: State<'a>,
}

impl<'a> Event<'a> {
    /// What happened, such as `created` or `login`.
    pub fn name(&self) -> &'a str {
        self.name
    }

    /// What the plugin that announced the event said of it. The host's own events have `{}`.
    ///
    /// # Errors
    ///
    /// The detail is no `T`.
    pub fn detail<T: Deserialize<'a>>(&self) -> Result<T> {
        Ok(serde_json::from_str(self.detail)?)
    }

    /// For `id_changed`, the id that the state had. Keep it out of logs.
    pub fn old_id(&self) -> Option<&'a str> {
        Some(self.old_id).filter(|id| !id.is_empty())
    }

    /// The state that it happened to, unless it was announced by a method without one. A deleted state still has its
    /// data, if the store could be read.
    pub fn state(&self) -> Option<&State<'a>> {
        Some(&self.subject).filter(|state| !state.id().is_empty())
    }

    /// The request that caused it, as [`State::request`] has it.
    pub fn request(&self) -> Option<Incoming<'_>> {
        self.subject.request()
    }
}
