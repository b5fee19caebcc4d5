//! Libraries of plugin API 1.0, built from `tests/frozen/abi.tar.gz`, in today's host.

mod http;
mod roles;
mod stores;

use std::env::consts::{DLL_PREFIX, DLL_SUFFIX};
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::{LazyLock, Mutex, PoisonError};

use serde_json::json;
use starch_tests::{Ran, Sandbox, repository};

use crate::outside::command;

const EXPORTS: [(&str, &[&str]); 2] =
    [("store", &["shelf", "jar", "relay", "nickname"]), ("plugin", &["witness", "both"])];

const CONFIG: &str = "plugins = 'Frozen::Both'\nstore = { class = 'Frozen::Shelf', path = 'shelf.json' }\n";

/// Builds a copy of the frozen workspace that `prepare` has had its way with, and returns the folder of its libraries.
fn build(name: &str, cargo_args: &[&str], prepare: impl FnOnce(&Path)) -> PathBuf {
    // To cargo the copies are one and the same workspace, so each must be newer than the build before it.
    static TURN: Mutex<()> = Mutex::new(());
    let _turn = TURN.lock().unwrap_or_else(PoisonError::into_inner);
    let dir = Path::new(env!("CARGO_TARGET_TMPDIR")).join(name);
    if dir.exists() {
        fs::remove_dir_all(&dir).unwrap();
    }
    fs::create_dir_all(&dir).unwrap();
    let archive = repository().join("tests/frozen/abi.tar.gz");
    Ran::of(Command::new("tar").current_dir(&dir).args(["--touch", "-xzf"]).arg(archive)).success();
    prepare(&dir);
    // Its lock file may name versions that the workspace has not fetched.
    let mut cargo = command("cargo", &dir, "default");
    Ran::of(cargo.args(["build", "--config", "net.offline=false"]).args(cargo_args)).success();
    dir.join("target/debug")
}

#[track_caller]
fn replace(file: &Path, old: &str, new: &str) {
    let text = fs::read_to_string(file).unwrap();
    assert_eq!(text.matches(old).count(), 1, "{old}");
    fs::write(file, text.replace(old, new)).unwrap();
}

fn sandbox_with(built: &Path, config: &str) -> Sandbox {
    let sandbox = Sandbox::new(config);
    let file = |name: &str| format!("{DLL_PREFIX}frozen_{name}{DLL_SUFFIX}");
    for (library, names) in EXPORTS {
        for name in names {
            std::os::unix::fs::symlink(built.join(file(library)), sandbox.path("plugins").join(file(name))).unwrap();
        }
    }
    sandbox
}

/// A folder with `config`, and the frozen libraries as they were released.
fn sandbox(config: &str) -> Sandbox {
    static BUILT: LazyLock<PathBuf> = LazyLock::new(|| build("frozen", &["--locked"], |_| {}));
    sandbox_with(&BUILT, config)
}

fn keeps_a_session_across_a_restart(sandbox: &Sandbox) {
    let id = sandbox.serve().create(json!({"user": 7}));
    assert!(id.starts_with("frozen-"), "{id}");
    assert_eq!(sandbox.serve().begin(&id)["data"], json!({"user": 7}));
}

#[test]
fn a_store_and_a_plugin_of_api_1_0_keep_a_session_in_this_host() {
    keeps_a_session_across_a_restart(&sandbox(CONFIG));
}

#[test]
fn their_sources_still_compile_against_this_api() {
    let built = build("frozen-on-this-api", &[], |dir| {
        let api = format!("path = {:?}", repository().join("plugin-api"));
        replace(&dir.join("Cargo.toml"), r#"path = "plugin-api""#, &api);
        fs::remove_dir_all(dir.join("plugin-api")).unwrap();
    });
    keeps_a_session_across_a_restart(&sandbox_with(&built, CONFIG));
}

#[test]
fn with_two_entries_of_a_vtable_swapped_they_are_refused() {
    let built = build("frozen-and-changed", &["--locked"], |dir| {
        let [retain, release] =
            ["retain", "release"].map(|name| format!("    pub {name}: unsafe extern \"C\" fn(*const ()),\n"));
        let layout = dir.join("plugin-api/src/abi/layout.rs");
        replace(&layout, &format!("{retain}{release}"), &format!("{release}{retain}"));
    });
    for (config, file) in
        [("store = 'Frozen::Jar'", "frozen_jar"), ("plugins = 'Frozen::Witness'\nstore = '::Memory'", "frozen_witness")]
    {
        let checked = Ran::of(sandbox_with(&built, config).command().arg("check").env("RUST_LOG", "debug"));
        checked.failure(&[file, "built for plugin API 1.0.0", "its layout differs", "ObjectVTable"]);
    }
}
