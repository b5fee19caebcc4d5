//! Config values that come from elsewhere.

use serde_json::Value;

use crate::error::Result;

/// Supplies the value of `["&proxy", PACKAGE, METHOD, ARGS…]` in a config. `PACKAGE` is the plugin's name.
///
/// ```
/// use starch_plugin_api::{Error, Proxy, Result, Value, json};
///
/// /// `["&proxy", "Acme::Machine", "cores"]`
/// struct Machine;
///
/// impl Proxy for Machine {
///     async fn resolve(&self, method: &str, _: &[Value]) -> Result<Value> {
///         match method {
///             "cores" => Ok(json!(std::thread::available_parallelism()?.get())),
///             _ => Err(Error::invalid("the only method is `cores`")),
///         }
///     }
/// }
///
/// # starch_plugin_api::testing::block_on(async {
/// assert!(Machine.resolve("cores", &[]).await?.is_u64());
/// # Ok::<_, starch_plugin_api::Error>(()) }).unwrap();
/// ```
pub trait Proxy: Send + Sync + 'static {
    /// The value for `method` and `args`. Text is converted as if it stood in the config: `"60"` serves as a number,
    /// TOML or JSON as a table.
    ///
    /// # Errors
    ///
    /// An error stops the host from starting. The host adds the config's key to the message, which must not hold a
    /// secret.
    fn resolve(&self, method: &str, args: &[Value]) -> impl Future<Output = Result<Value>> + Send;
}
