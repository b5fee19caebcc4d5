//! The search path, and who may write to it.

use std::collections::BTreeMap;
use std::env;
use std::path::{Path, PathBuf};

use super::name::{library_name, stem};
use super::open::OpenError;

pub fn folders(configured: &[PathBuf]) -> Vec<PathBuf> {
    let mut folders = configured.to_vec();
    if let Some(listed) = env::var_os("STARCH_PLUGINS_DIR") {
        // An empty entry would be the current folder.
        folders.extend(env::split_paths(&listed).filter_map(|folder| std::path::absolute(folder).ok()));
    }
    if let Some(home) = env::current_exe().ok().as_deref().and_then(Path::parent) {
        folders.push(home.to_owned());
        folders.extend(home.parent().map(|prefix| prefix.join("lib").join("starch")));
    }
    folders
}

/// The libraries in `folders` by stem, without opening any.
pub fn libraries(folders: &[PathBuf]) -> BTreeMap<String, PathBuf> {
    let mut libraries = BTreeMap::new();
    for folder in folders {
        let mut paths: Vec<_> = folder.read_dir().into_iter().flatten().flatten().map(|entry| entry.path()).collect();
        paths.sort();
        for path in paths {
            if let Some(name) = library_name(&path) {
                libraries.entry(stem(name)).or_insert(path);
            }
        }
    }
    libraries
}

/// Refuses a library that any user could replace, since loading it runs its code.
#[cfg(unix)]
pub fn check_permissions(path: &Path) -> Result<(), OpenError> {
    use std::os::unix::fs::PermissionsExt;

    let target = path.canonicalize()?;
    for place in [Some(&*target), target.parent(), path.parent()].into_iter().flatten() {
        if place.metadata()?.permissions().mode() & 0o002 != 0 {
            let place = place.display();
            return Err(format!("any user may write to {place}, so it is refused; run: chmod o-w {place}").into());
        }
    }
    Ok(())
}

#[cfg(not(unix))]
pub fn check_permissions(_: &Path) -> Result<(), OpenError> {
    Ok(())
}
