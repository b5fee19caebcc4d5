//! Config values that come from elsewhere.

use serde_json::Value;

use crate::error::Result;

/// Supplies the value of `["&proxy", PACKAGE, METHOD, ARGS…]` in a config. `PACKAGE` is the plugin's name.
pub trait Proxy: Send + Sync + 'static {
    /// The value. Text is converted as if it stood in the config: `"60"` serves as a number, TOML or JSON as a table.
    /// The host adds the key to an error, which must not hold a secret.
    fn resolve(&self, method: &str, args: &[Value]) -> impl Future<Output = Result<Value>> + Send;
}
