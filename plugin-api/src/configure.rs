//! How an exported store or plugin is built.

use crate::error::Result;
use crate::host::Host;
use crate::options::Options;

/// Builds a store or plugin from its options, once, when the host starts.
///
/// [Derive it](macro@crate::Configure) if that takes no work.
pub trait Configure: Send + Sync + Sized + 'static {
    /// The options, or `()` for none. The host has checked them and filled in the defaults.
    type Config: Options + Send;

    /// Set this if the type uses tokio, itself or through a driver.
    ///
    /// A shared library cannot see the host's runtime. With this set, the constructor and every call run inside a
    /// small runtime of the library's own.
    const USES_TOKIO: bool = false;

    /// Builds the value. An error stops the host from starting; [`Error::option`](crate::Error::option) points at a line.
    fn new(config: Self::Config, host: Host) -> impl Future<Output = Result<Self>> + Send;
}
