//! Hooks on the manager.

use crate::error::Result;

/// Hooks the manager. Plugins are called in the order that they are listed.
pub trait ManagerHook: Send + Sync + 'static {
    /// The manager is built and its store is ready. An error stops the host from starting.
    fn started(&self) -> impl Future<Output = Result<()>> + Send {
        async { Ok(()) }
    }

    /// A new id was generated. Return another to use that instead.
    fn generate_id(&self, id: &str) -> Result<Option<String>> {
        let _ = id;
        Ok(None)
    }

    /// A state was handed out: a new one, or one under an id that the caller gave. An error refuses it.
    fn opened(&self, id: &str, is_new: bool) -> Result<()> {
        let _ = (id, is_new);
        Ok(())
    }
}

/// A plugin that stands for other plugins. Each is applied once, where it is first named, before the bundle itself.
pub trait Bundle {
    /// Their names, as in a config's `plugins`.
    const PLUGINS: &'static [&'static str];
}
