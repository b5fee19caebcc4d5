//! Write stores and plugins for Starch in safe Rust.
//!
//! A plugin is a `cdylib` crate that implements some of these traits and names them in an export macro. Built against
//! any 1.x version of this crate, it loads in every later 1.x host.
//!
//! | to | implement | export with |
//! | --- | --- | --- |
//! | keep records | [`Store`] or [`BlockingStore`] | [`export_store!`] |
//! | combine or choose stores | [`CompositeStore`], [`StoreAlias`] | [`export_store!`] |
//! | wrap store calls | [`StoreHook`] | [`export_plugin!`] |
//! | hook the manager or a state | [`ManagerHook`], [`StateHook`] | [`export_plugin!`] |
//! | carry ids in requests and responses | [`HttpHook`] | [`export_plugin!`] |
//! | add methods, or wrap other plugins' | [`Methods`], [`StatelessMethods`] | [`export_plugin!`] |
//! | hear of what was stored | [`EventHook`] | [`export_plugin!`] |
//! | name other plugins | [`Bundle`] | [`export_plugin!`] |
//! | supply config values | [`Proxy`] | [`export_plugin!`] or [`export_proxy!`] |
//!
//! Each exported type also implements [`Configure`](trait@Configure), which builds it from its declared
//! [`Options`](trait@Options). Both can be derived.
//!
//! ```
//! use starch_plugin_api::{Configure, Next, Options, Reply, Result, Seconds, StoreCall, StoreHook};
//!
//! #[derive(serde::Deserialize, Options)]
//! struct Config {
//!     /// Seconds that a call may take.
//!     #[option(default = 2)]
//!     timeout: Seconds,
//! }
//!
//! #[derive(Configure)]
//! struct Timeout {
//!     config: Config,
//! }
//!
//! impl StoreHook for Timeout {
//!     async fn around(&self, call: StoreCall<'_>, next: Next<'_>) -> Result<Reply> {
//!         starch_plugin_api::within(self.config.timeout, next.run(call)).await
//!     }
//! }
//!
//! starch_plugin_api::export_plugin!("Acme::Timeout", store: Timeout);
//! ```

#[allow(unsafe_code, missing_docs)]
mod abi;
mod configure;
pub mod conformance;
mod error;
mod export;
mod hooks;
mod host;
mod options;
mod refusal;
mod runtime;
mod space;
mod store;
pub mod testing;
#[doc(hidden)]
pub mod wire;

pub use configure::Configure;
pub use error::{Error, ErrorKind, Result};
pub use hooks::*;
pub use host::{Host, Level, WrappedStore};
pub use options::{OptionKind, OptionSpec, OptionType, Options, Seconds, Secret, StoreConfig};
pub use refusal::Refusal;
pub use runtime::{run_blocking, sleep, spawn, within};
pub use serde_json::{Value, json, value::RawValue};
pub use space::Space;
/// Implements [`Configure`](trait@Configure) for a struct that needs no work to be built.
///
/// | field | gets |
/// | --- | --- |
/// | `config` | the options, which its type declares. Without this field there are none |
/// | `host` | the [`Host`] |
/// | any other | its `Default` |
///
/// Implement the trait by hand to check the options, to connect, or to set [`Configure::USES_TOKIO`].
pub use starch_plugin_macros::Configure;
/// Declares a struct's fields as options, or an enum's variants as an option's choices.
///
/// A field's doc comment is its help, and its type says how the host checks and converts what people type (see
/// [`OptionType`]). A field is required unless it is an `Option` or has a default.
///
/// | attribute | effect |
/// | --- | --- |
/// | `#[option(default = 60)]` | the default, as a user would write it |
/// | `#[serde(default)]` | the default is zero, false or empty |
/// | `#[option(inherited)]` | sub-stores take the value of the store above them |
/// | `#[option(top_level)]` | a store's option that may also stand at the top level, for every store |
/// | `#[serde(flatten)]` | includes the options of another struct |
/// | `#[serde(rename = "NAME")]` | the option or choice is called that |
/// | `#[serde(skip)]` | the field is no option |
pub use starch_plugin_macros::Options;
pub use store::*;

/// The version of the plugin API.
pub const API_VERSION: &str = env!("CARGO_PKG_VERSION");
