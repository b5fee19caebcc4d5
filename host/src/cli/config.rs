//! Which config a command uses.

use std::path::PathBuf;

use crate::factory::builder::Builder;
use crate::manager::Manager;

pub enum ConfigFile {
    /// The command's own: that of `--config`, or else what the environment gives.
    Own(Option<PathBuf>),
    /// A second one, which the environment has no say in.
    Other(PathBuf),
}

impl ConfigFile {
    pub fn builder(&self) -> Builder {
        let mut builder = match self {
            Self::Own(named) => Manager::builder().found(named.as_deref()),
            Self::Other(path) => Manager::builder().file(path),
        };
        // Models belong to the app that shares the config.
        builder.additions.skips_models = true;
        builder
    }
}
