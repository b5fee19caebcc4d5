//! Which config a command uses.

use std::path::{Path, PathBuf};

use crate::factory::builder::Builder;
use crate::manager::Manager;

const DEFAULT_FILE: &str = "starch.toml";

const DEFAULT_CONFIG: &str = r#"
plugins = ["::CookieArgs"]
store = { class = "::Memory" }
"#;

/// The value of `--config`.
pub struct ConfigFile(pub Option<PathBuf>);

impl ConfigFile {
    pub fn builder(&self) -> Builder {
        // A link that leads nowhere is a config that cannot be read, and no reason to run without one.
        let default = Some(Path::new(DEFAULT_FILE)).filter(|path| path.symlink_metadata().is_ok());
        let mut builder = match self.0.as_deref().or(default) {
            Some(path) => Manager::builder().file(path),
            None => Manager::builder().toml(DEFAULT_CONFIG),
        };
        // Models belong to the app that shares the config.
        builder.additions.skips_models = true;
        builder
    }
}
