//! Hooks around the operations of a state.

use super::state::State;
use crate::error::Result;

macro_rules! operations {
    ($($(#[$doc:meta])* $variant:ident = $code:literal $name:literal,)*) => {
        /// An operation on a state.
        #[derive(Clone, Copy, Debug, Eq, PartialEq)]
        #[non_exhaustive]
        pub enum Operation {
            $($(#[$doc])* $variant = $code,)*
        }

        impl Operation {
            #[doc(hidden)]
            pub const KNOWN: &'static [Self] = &[$(Self::$variant),*];

            /// Every operation on a state. [`Request`](Self::Request) is not among them.
            pub const ALL: &'static [Self] = Self::KNOWN.split_at(Self::Request as usize).0;

            /// The name of the operation, such as `reset_id`.
            pub fn name(self) -> &'static str {
                match self {
                    $(Self::$variant => $name,)*
                }
            }
        }
    };
}

operations! {
    /// A state is opened by its id. Hooking this makes middleware open the visitor's state on every request.
    Open = 0 "open",
    /// The state is read from the store, for the first time or in a reload.
    Load = 1 "load",
    /// The state is saved. This is hooked even if it is clean, and for each attempt of an update or call.
    Save = 2 "save",
    /// The state is removed from the store.
    Delete = 3 "delete",
    /// Changes are dropped, and the state is read again.
    Reload = 4 "reload",
    /// Changes are dropped.
    Rollback = 5 "rollback",
    /// The data is emptied.
    Clear = 6 "clear",
    /// The data is taken as unchanged.
    MarkClean = 7 "mark_clean",
    /// The next save is forced.
    MarkDirty = 8 "mark_dirty",
    /// The state gets a duration of its own.
    SetExpires = 9 "set_expires",
    /// The state goes back to the manager's duration.
    ResetExpires = 10 "reset_expires",
    /// The state gets a new id.
    ResetId = 11 "reset_id",
    /// The state is read, changed and written atomically.
    Update = 12 "update",
    /// A plugin's method is called.
    Call = 13 "call",
    /// A visitor's request begins. This comes once, with the visitor's loaded state or a new one. Hooking it makes
    /// middleware do that before every handler. In the service, it comes on `/begin` and `/auth`, which save nothing.
    Request = 14 "request",
}

/// Hooks the operations of every state. A later plugin wraps the earlier ones: its `before` runs first, its `after` last.
///
/// What a hook itself does to the state is not hooked, except [`State::load`].
///
/// ```
/// use starch_plugin_api::{Error, Operation, Result, State, StateHook, testing::TestState};
///
/// struct NoCards;
///
/// impl StateHook for NoCards {
///     const OPERATIONS: &'static [Operation] = &[Operation::Save];
///
///     async fn before(&self, _: Operation, state: &mut State<'_>) -> Result<()> {
///         if state.is_loaded() && state.get::<String>("card_number")?.is_some() {
///             return Err(Error::refused("a card number must not be kept in a session"));
///         }
///         Ok(())
///     }
/// }
///
/// # starch_plugin_api::testing::block_on(async {
/// let mut state = TestState::new();
/// state.insert("theme", "dark");
/// assert!(state.save(&NoCards).await?);
/// state.insert("card_number", "4111");
/// assert!(state.save(&NoCards).await.is_err());
/// # Ok::<_, starch_plugin_api::Error>(()) }).unwrap();
/// ```
pub trait StateHook: Send + Sync + 'static {
    /// The operations to be called for. The others cost nothing.
    const OPERATIONS: &'static [Operation];

    /// Whether [`State::request`] is needed. The host then keeps a copy of each request's head, and clients send it.
    const READS_REQUEST: bool = false;

    /// Runs before the operation.
    ///
    /// # Errors
    ///
    /// An error, such as [`Error::refused`](crate::Error::refused), vetoes the operation and reaches its caller.
    fn before(&self, operation: Operation, state: &mut State<'_>) -> impl Future<Output = Result<()>> + Send {
        let _ = (operation, state);
        async { Ok(()) }
    }

    /// Runs after the operation succeeded.
    ///
    /// # Errors
    ///
    /// An error reaches the operation's caller, but undoes nothing in the store.
    fn after(&self, operation: Operation, state: &mut State<'_>) -> impl Future<Output = Result<()>> + Send {
        let _ = (operation, state);
        async { Ok(()) }
    }
}
