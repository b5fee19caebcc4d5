//! Methods that plugins add to states.

use serde::ser::Error as _;
use serde::{Deserialize, Serialize, Serializer};
use serde_json::value::RawValue;

use super::json::Json;
use super::state::State;
use crate::error::{Error, Result, without_position};

/// Adds named methods to every state, for `state.call` and `POST /call`.
///
/// A call is atomic: the host loads the state, runs the method and saves with a compare-and-set. If another writer came
/// first, it runs the method again on the newer state, so effects outside the state must bear repeating. If the method
/// fails, its changes are dropped.
///
/// ```
/// use starch_plugin_api::{Args, Json, Methods, Result, State, json, testing::TestState};
///
/// struct Counter;
///
/// impl Methods for Counter {
///     const METHODS: &'static [(&'static str, &'static str)] = &[("counter.add", "{by}: adds, and returns the sum.")];
///
///     async fn call(&self, _: &str, args: Args<'_>, state: &mut State<'_>) -> Result<Json> {
///         #[derive(serde::Deserialize)]
///         struct Add {
///             by: u32,
///         }
///         let sum = state.get::<u32>("count")?.unwrap_or(0).saturating_add(args.parse::<Add>()?.by);
///         state.insert("count", sum)?;
///         Json::of(sum)
///     }
/// }
///
/// # starch_plugin_api::testing::block_on(async {
/// let mut state = TestState::new();
/// assert_eq!(state.call(&Counter, "counter.add", json!({"by": 2})).await?, 2);
/// assert!(state.call(&Counter, "counter.add", json!({"by": "two"})).await.is_err());
/// # Ok::<_, starch_plugin_api::Error>(()) }).unwrap();
/// ```
pub trait Methods: Send + Sync + 'static {
    /// Each method's name and a line of help. Of two plugins with the same method, the later one is
    /// called, and can call the earlier one.
    const METHODS: &'static [(&'static str, &'static str)];

    /// Other plugins' methods that [`call`](Self::call) gets first, wherever this plugin is listed: names, or prefixes
    /// such as `auth.*` and `*`. To go on to the wrapped method, call it by its name. A later wrapper wraps the earlier.
    ///
    /// ```
    /// use starch_plugin_api::{Args, Json, Methods, Result, State};
    ///
    /// struct LastLogin;
    ///
    /// impl Methods for LastLogin {
    ///     const METHODS: &'static [(&'static str, &'static str)] = &[];
    ///     const WRAPS: &'static [&'static str] = &["auth.login"];
    ///
    ///     async fn call(&self, method: &str, args: Args<'_>, state: &mut State<'_>) -> Result<Json> {
    ///         let user = state.call(method, &args).await?;
    ///         state.insert("last_login_failed", user.as_str() == "null")?;
    ///         Ok(user)
    ///     }
    /// }
    /// ```
    const WRAPS: &'static [&'static str] = &[];

    /// Whether [`State::request`] is needed.
    const READS_REQUEST: bool = false;

    /// Runs `method`, which is one of [`METHODS`](Self::METHODS) or is wrapped.
    ///
    /// # Errors
    ///
    /// An error drops the method's changes and reaches the caller. Its [kind](crate::ErrorKind) decides the service's
    /// status: return [`Error::invalid`] for wrong arguments, and [`Error::refused`] for a call that is not allowed.
    fn call(&self, method: &str, args: Args<'_>, state: &mut State<'_>) -> impl Future<Output = Result<Json>> + Send;
}

/// A method's arguments. A caller that gives none gives `{}`.
#[derive(Clone, Copy)]
pub struct Args<'a>(pub(crate) &'a str);

impl<'a> Args<'a> {
    /// The arguments as a `T`.
    ///
    /// # Errors
    ///
    /// They are no `T`. The error is [`Error::invalid`], which blames the caller.
    pub fn parse<T: Deserialize<'a>>(self) -> Result<T> {
        // PHP writes an empty object as an empty list.
        let is_empty = self.0.strip_prefix('[').is_some_and(|rest| rest.trim_start() == "]");
        serde_json::from_str(self.0)
            .or_else(|error| if is_empty { serde_json::from_str("{}") } else { Err(error) })
            .map_err(|error| Error::invalid(format_args!("wrong arguments: {}", without_position(&error))))
    }
}

/// As the JSON that they are, so that a wrapper can pass them on.
impl Serialize for Args<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serde_json::from_str::<&RawValue>(self.0).map_err(S::Error::custom)?.serialize(serializer)
    }
}
