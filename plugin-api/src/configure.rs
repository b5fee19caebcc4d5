//! How an exported store or plugin is built.

use crate::error::Result;
use crate::host::Host;
use crate::options::Options;

/// Builds a store or plugin from its options, once, when the host starts.
///
/// [Derive it](macro@crate::Configure) if that takes no work.
///
/// ```
/// use starch_plugin_api::{Configure, Error, Host, Options, Result, json, testing};
///
/// #[derive(serde::Deserialize, Options)]
/// struct Config {
///     /// The share of calls to sample, from 0 to 1.
///     #[option(default = 0.1)]
///     rate: f64,
/// }
///
/// struct Sampler(f64);
///
/// impl Configure for Sampler {
///     type Config = Config;
///
///     async fn new(config: Config, _: Host) -> Result<Self> {
///         if !(0.0..=1.0).contains(&config.rate) {
///             return Err(Error::option("rate", "give a number from 0 to 1"));
///         }
///         Ok(Self(config.rate))
///     }
/// }
///
/// # starch_plugin_api::testing::block_on(async {
/// assert_eq!(testing::configure::<Sampler>(json!({})).await?.0, 0.1);
/// assert!(testing::configure::<Sampler>(json!({"rate": 2})).await.is_err());
/// # Ok::<_, starch_plugin_api::Error>(()) }).unwrap();
/// ```
pub trait Configure: Send + Sync + Sized + 'static {
    /// The options, or `()` for none. The host has checked them and filled in the defaults.
    type Config: Options + Send;

    /// Set this if the type uses tokio, itself or through a driver.
    ///
    /// A shared library cannot see the host's runtime. With this set, the constructor and every call run inside a
    /// small runtime of the library's own.
    const USES_TOKIO: bool = false;

    /// How many worker threads the library's runtime needs, up to 256. They drive its sockets, its timers and what it
    /// [spawns](crate::spawn). The calls themselves run on the host's threads.
    ///
    /// All that a library builds shares one runtime, which has the most that any of them asked for.
    fn threads(config: &Self::Config) -> usize {
        let _ = config;
        1
    }

    /// Builds the store or plugin.
    ///
    /// # Errors
    ///
    /// An error stops the host from starting. With [`Error::option`](crate::Error::option), it points at the option's
    /// line.
    fn new(config: Self::Config, host: Host) -> impl Future<Output = Result<Self>> + Send;
}
