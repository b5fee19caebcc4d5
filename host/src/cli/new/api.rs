//! Finds `starch-plugin-api`, which is on no registry, for a new crate to depend on.

use std::fs;
use std::path::Path;

use toml::{Table, Value};

use crate::error::{Error, Result};

/// The value of the manifest's dependency: the `given` folder, or else the API that this binary came with.
pub fn dependency(given: Option<&Path>) -> Result<String> {
    if let Some(path) = given {
        return by_path(path).or_else(|| by_path(&path.join("plugin-api"))).ok_or_else(|| {
            Error::Invalid(format!("--api-path: {path:?} does not hold the Cargo.toml of starch-plugin-api"))
        });
    }
    let binary = std::env::current_exe().unwrap_or_default();
    let installed = |prefix: &Path| by_path(&prefix.join("share/starch/sdk/plugin-api")).or_else(|| by_git(prefix));
    let built_from = || by_path(&Path::new(env!("CARGO_MANIFEST_DIR")).with_file_name("plugin-api"));
    binary.ancestors().nth(2).and_then(installed).or_else(built_from).ok_or_else(|| {
        Error::Invalid(
            "cannot find the source of starch-plugin-api, so nothing was written\n  \
             looked in ../share/starch/sdk from this binary, and in the checkout that it was built from\n  \
             give --api-path: a checkout of Starch, or the folder share/starch/sdk of its tarball"
                .into(),
        )
    })
}

fn read_table(path: &Path) -> Option<Table> {
    fs::read_to_string(path).ok()?.parse().ok()
}

fn by_path(folder: &Path) -> Option<String> {
    let is_api = read_table(&folder.join("Cargo.toml"))?.get("package")?.get("name")?.as_str()? == "starch-plugin-api";
    let folder = folder.canonicalize().ok().filter(|_| is_api)?;
    Some(format!("{{ path = {} }}", Value::from(folder.to_str()?)))
}

/// The commit that `cargo install --git` recorded under `prefix`. Its checkout would not do: cargo deletes that in time.
fn by_git(prefix: &Path) -> Option<String> {
    const OURS: &str = concat!(env!("CARGO_PKG_NAME"), " ", env!("CARGO_PKG_VERSION"), " (git+");
    let installed = read_table(&prefix.join(".crates.toml"))?;
    let source = installed.get("v1")?.as_table()?.keys().find_map(|id| id.strip_prefix(OURS)?.strip_suffix(')'))?;
    let (url, commit) = source.rsplit_once('#')?;
    let url = url.split_once('?').map_or(url, |(url, _branch_or_tag)| url);
    Some(format!("{{ git = {}, rev = {} }}", Value::from(url), Value::from(commit)))
}
