//! Hooks on the manager.

use crate::error::Result;

/// Hooks the manager. Plugins are called in the order that they are listed.
///
/// ```
/// use starch_plugin_api::{ManagerHook, Result};
///
/// /// Tells a load balancer which region made an id.
/// struct Region;
///
/// impl ManagerHook for Region {
///     fn generate_id(&self, id: &str) -> Result<Option<String>> {
///         Ok(Some(format!("eu-{id}")))
///     }
/// }
///
/// assert_eq!(Region.generate_id("4f29")?.as_deref(), Some("eu-4f29"));
/// # Ok::<_, starch_plugin_api::Error>(())
/// ```
pub trait ManagerHook: Send + Sync + 'static {
    /// Runs once, when the manager is built and its store is ready.
    ///
    /// # Errors
    ///
    /// An error stops the host from starting.
    fn started(&self) -> impl Future<Output = Result<()>> + Send {
        async { Ok(()) }
    }

    /// Runs for each `id` that the host generates. Return another id to use that instead.
    ///
    /// # Errors
    ///
    /// An error fails the operation that needed the id.
    fn generate_id(&self, id: &str) -> Result<Option<String>> {
        let _ = id;
        Ok(None)
    }

    /// Runs when a state is handed out: a new one, or one under an id that the caller gave.
    ///
    /// # Errors
    ///
    /// An error refuses the state.
    fn opened(&self, id: &str, is_new: bool) -> Result<()> {
        let _ = (id, is_new);
        Ok(())
    }
}

/// A plugin that stands for other plugins. Each is applied once, where it is first named, before the bundle itself.
///
/// ```
/// struct Production;
///
/// impl starch_plugin_api::Bundle for Production {
///     const PLUGINS: &'static [&'static str] = &["::CookieArgs", "::RenewExpiration"];
/// }
///
/// starch_plugin_api::export_plugin!("Acme::Production", bundle: Production);
/// ```
pub trait Bundle {
    /// The names of the plugins that the bundle stands for, as in a config's `plugins`.
    const PLUGINS: &'static [&'static str];
}
