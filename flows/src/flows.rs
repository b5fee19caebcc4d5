//! The way into each flow.

use std::time::Duration;

use starch::{Result, State};

use crate::auth::Auth;
use crate::caller::Caller;
use crate::continuation::Continuations;
use crate::flash::Flash;
use crate::lock::Lock;
use crate::per_user::PerUser;
use crate::status::StatusMessages;
use crate::token::Tokens;
use crate::wizard::{Step, Wizard};

/// The flows of a state or a session. Each call is atomic, and is in the store when it returns.
///
/// Only this crate implements it.
///
/// ```
/// use starch_flows::Flows;
///
/// # pollster::block_on(async {
/// # let config = "plugins = '::Flash'\nstore.class = '::Memory'";
/// # let mut state = starch::Manager::builder().toml(config).build().await?.state()?;
/// state.flash().set("notice", "Saved.").await?;
/// assert!(state.in_store());
/// // The config does not list `::RequestToken`.
/// assert!(matches!(state.tokens().create().await, Err(starch::Error::Invalid(_))));
/// # Ok::<_, starch::Error>(()) }).unwrap();
/// ```
///
/// # Errors
///
/// A call that fails leaves the state as it was, unless the store lost only its reply. Every call can fail in these
/// ways:
///
/// | error | when |
/// | --- | --- |
/// | [`Error::Invalid`](starch::Error::Invalid) | the config does not list the plugin, or a result does not fit the type |
/// | [`Error::Gone`](starch::Error::Gone) | the state was logged out or replaced meanwhile |
/// | [`Error::TooLarge`](starch::Error::TooLarge) | the state would pass `max_state_bytes` |
/// | [`Error::Conflict`](starch::Error::Conflict) | parallel writers kept coming first |
/// | [`Error::Store`](starch::Error::Store) | the store failed |
pub trait Flows: Caller {
    /// Values that last until they are read. Needs `::Flash`.
    fn flash(self) -> Flash<Self> {
        Flash(self)
    }

    /// Messages that are tied to one redirect. Needs `::StatusMessage`.
    fn status(self) -> StatusMessages<Self> {
        StatusMessages(self)
    }

    /// One-time form tokens. Needs `::RequestToken`.
    fn tokens(self) -> Tokens<Self> {
        Tokens(self)
    }

    /// Links that resume an action. Needs `::Continuation`.
    fn continuations(self) -> Continuations<Self> {
        Continuations(self)
    }

    /// Starts a wizard, and returns its id before the first step. Needs `::Wizard`.
    ///
    /// # Errors
    ///
    /// [`Error::Invalid`](starch::Error::Invalid) if a step's path is not within the app.
    fn start_wizard(self, steps: &[Step]) -> impl Future<Output = Result<String>> + Send {
        self.invoke("wizard.start", serde_json::json!({"steps": steps}))
    }

    /// A wizard at the position that `id` stands for. Needs `::Wizard`.
    fn wizard(self, id: &str) -> Wizard<'_, Self> {
        Wizard(self, id)
    }

    /// The state's lock called `name`, which lapses `duration` after it is acquired. Needs `::Lock`.
    fn lock(self, name: &str, duration: Duration) -> Lock<'_, Self> {
        Lock::new(self, name, duration)
    }

    /// Login, logout and roles. Needs `::Authentication`.
    fn auth(self) -> Auth<Self> {
        Auth::new(self)
    }

    /// What all of the user's sessions share. Needs `::PerUser`.
    fn per_user(self) -> PerUser<Self> {
        PerUser(self)
    }
}

impl Flows for &mut State {}

#[cfg(feature = "session")]
impl Flows for &starch::Session {}
