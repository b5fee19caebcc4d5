//! Methods that plugins add to states.

use serde::Deserialize;

use super::json::Json;
use super::state::State;
use crate::error::{Error, Result, without_position};

/// Adds named methods to every state, for `state.call` and `POST /call`.
///
/// A call is atomic: the host loads the state, runs the method and saves with a compare-and-set. If another writer came
/// first, it runs the method again on the newer state, so effects outside the state must bear repeating. If the method
/// fails, its changes are dropped.
pub trait Methods: Send + Sync + 'static {
    /// Each method's name and a line of help. Of two plugins with the same method, the later one wins.
    const METHODS: &'static [(&'static str, &'static str)];

    /// Runs `method`, which is one of [`METHODS`](Self::METHODS).
    fn call(&self, method: &str, args: Args<'_>, state: &mut State<'_>) -> impl Future<Output = Result<Json>> + Send;
}

/// A method's arguments. A caller that gives none gives `{}`.
#[derive(Clone, Copy)]
pub struct Args<'a>(pub(crate) &'a str);

impl<'a> Args<'a> {
    /// The arguments as a `T`. A mismatch is the caller's error.
    pub fn parse<T: Deserialize<'a>>(self) -> Result<T> {
        serde_json::from_str(self.0)
            .map_err(|error| Error::invalid(format_args!("wrong arguments: {}", without_position(&error))))
    }
}
