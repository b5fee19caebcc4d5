//! Methods that need no state.

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::incoming::{self, Incoming};
use super::json::Json;
use super::methods::Args;
use crate::error::Result;
use crate::wire::Port;
use crate::wire::code::visit as code;

/// Adds methods for `Manager::call`, `starch call`, and `POST /call` without an id.
///
/// Such a method runs once, and in no transaction. A state can call it too, unless [`Methods`](crate::Methods) adds
/// one of the same name.
///
/// ```
/// use starch_plugin_api::{Args, Caller, Configure, Host, Json, Result, StatelessMethods};
///
/// #[derive(Configure)]
/// struct Clock {
///     host: Host,
/// }
///
/// impl StatelessMethods for Clock {
///     const METHODS: &'static [(&'static str, &'static str)] = &[("clock.now", "The epoch second.")];
///
///     async fn call(&self, _: &str, _: Args<'_>, _: &mut Caller<'_>) -> Result<Json> {
///         Json::of(self.host.now().as_secs())
///     }
/// }
///
/// starch_plugin_api::export_plugin!("Acme::Clock", stateless: Clock);
/// ```
pub trait StatelessMethods: Send + Sync + 'static {
    /// Each method's name and a line of help.
    const METHODS: &'static [(&'static str, &'static str)];

    /// Other plugins' stateless methods to wrap, as [`Methods::WRAPS`](crate::Methods::WRAPS) does a state's.
    const WRAPS: &'static [&'static str] = &[];

    /// Whether [`Caller::request`] is needed.
    const READS_REQUEST: bool = false;

    /// Runs `method`, which is one of [`METHODS`](Self::METHODS) or is wrapped.
    ///
    /// # Errors
    ///
    /// An error reaches the caller, as one of [`Methods::call`](crate::Methods::call) does.
    fn call(&self, method: &str, args: Args<'_>, caller: &mut Caller<'_>) -> impl Future<Output = Result<Json>> + Send;
}

/// What a stateless method has in place of a [`State`](crate::State).
pub struct Caller<'a>(pub(super) Port<'a>);

impl Caller<'_> {
    /// See [`State::request`](crate::State::request).
    pub fn request(&self) -> Option<Incoming<'_>> {
        Incoming::of(&self.0)
    }

    /// See [`State::note`](crate::State::note).
    ///
    /// # Errors
    ///
    /// The note is no `T`.
    pub fn note<T: DeserializeOwned>(&self, name: &str) -> Result<Option<T>> {
        incoming::note(&self.0, name)
    }

    /// See [`State::set_note`](crate::State::set_note).
    ///
    /// # Errors
    ///
    /// `value` has no JSON form.
    pub fn set_note(&mut self, name: &str, value: impl Serialize) -> Result<()> {
        incoming::set_note(&mut self.0, name, value)
    }

    /// Whether some listed plugin adds the stateless `method`.
    pub fn has_method(&self, method: &str) -> bool {
        self.0.read(code::HAS_STATELESS, method, 0).is_some()
    }

    /// Runs a stateless method. The name of the one that is running stands for the method that this one wraps.
    ///
    /// # Errors
    ///
    /// Those of [`State::call`](crate::State::call).
    pub async fn call(&mut self, method: &str, args: &(impl Serialize + Sync)) -> Result<Json> {
        incoming::send(&mut self.0, code::CALL_STATELESS, method, serde_json::to_string(args)).await.map(Json)
    }

    /// Tells every [`EventHook`](crate::EventHook) at once.
    ///
    /// # Errors
    ///
    /// Those of [`State::announce`](crate::State::announce).
    pub async fn announce(&mut self, event: &str, detail: impl Serialize) -> Result<()> {
        incoming::send(&mut self.0, code::ANNOUNCE_NOW, event, serde_json::to_string(&detail)).await.map(drop)
    }
}
