//! A folder with a config, in which the real binary and libraries run.

use std::env::consts::{DLL_PREFIX, DLL_SUFFIX};
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use starch::{Builder, Manager};
use tempfile::TempDir;

use crate::{Ran, Service, build_dir};

/// A temporary folder with a `starch.toml`, and a `plugins` folder that is on the search path.
pub struct Sandbox(TempDir);

impl Sandbox {
    /// A folder with no config.
    pub fn empty() -> Self {
        let sandbox = Self(tempfile::tempdir().unwrap());
        fs::create_dir(sandbox.path("plugins")).unwrap();
        sandbox
    }

    /// A folder whose `starch.toml` is `config`.
    pub fn new(config: &str) -> Self {
        let sandbox = Self::empty();
        sandbox.write("starch.toml", config);
        sandbox
    }

    /// Makes plugins of `tests/fixtures/plugins` available, such as `Test::Flaky`.
    pub fn with_fixtures(self, names: &[&str]) -> Self {
        self.with_library("starch_fixture_plugins", names)
    }

    /// Puts the built library `library` on the search path under each of `names`.
    pub fn with_library(self, library: &str, names: &[&str]) -> Self {
        let built = build_dir().join(format!("{DLL_PREFIX}{library}{DLL_SUFFIX}"));
        assert!(built.exists(), "{} is not built; use tests/run", built.display());
        for name in names {
            let link = format!("plugins/{DLL_PREFIX}{}{DLL_SUFFIX}", name.replace("::", "_").to_lowercase());
            std::os::unix::fs::symlink(&built, self.path(&link)).unwrap();
        }
        self
    }

    /// The path of `name` in the folder.
    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    /// Writes a file in the folder.
    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        fs::write(self.path(name), contents).unwrap();
    }

    /// Replaces `from`, which must be there, in the config.
    #[track_caller]
    pub fn edit(&self, from: &str, to: &str) {
        let config = fs::read_to_string(self.path("starch.toml")).unwrap();
        assert!(config.contains(from), "{from:?} is not in:\n{config}");
        self.write("starch.toml", config.replace(from, to));
    }

    /// The `starch` binary, to run in the folder.
    pub fn command(&self) -> Command {
        self.command_of(&build_dir().join("starch"))
    }

    /// Any `program`, to run in the folder with the environment of the `starch` binary.
    pub fn command_of(&self, program: &Path) -> Command {
        let mut command = Command::new(program);
        command.current_dir(self.0.path()).env("STARCH_PLUGINS_DIR", self.path("plugins"));
        command.env_remove("RUST_LOG").env("RUST_BACKTRACE", "0").env("AWS_EC2_METADATA_DISABLED", "true");
        for variable in ["STARCH_CONFIG_FILE", "STARCH_STORE", "STARCH_LISTEN", "STARCH_TOKEN"] {
            command.env_remove(variable);
        }
        command
    }

    /// Runs `starch` with `args`.
    pub fn run(&self, args: &[&str]) -> Ran {
        Ran::of(self.command().args(args))
    }

    /// Starts `starch serve` on a free port.
    #[track_caller]
    pub fn serve(&self) -> Service {
        Service::start(self.command().args(["serve", "--listen", "127.0.0.1:0"]))
    }

    /// A builder for the config, which loads the built libraries.
    pub fn builder(&self) -> Builder {
        Manager::builder().file(self.path("starch.toml")).plugins_dir(self.path("plugins")).plugins_dir(build_dir())
    }

    /// The config's manager, in this process.
    pub async fn manager(&self) -> Manager {
        self.builder().build().await.unwrap_or_else(|error| panic!("{error}"))
    }
}
