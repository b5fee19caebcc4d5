//! The files under a folder.

use std::path::{Path, PathBuf};

/// Sorted, and without what builds and package managers leave.
pub fn files(folder: &Path) -> Vec<PathBuf> {
    let mut found = Vec::new();
    for entry in folder.read_dir().unwrap().map(Result::unwrap) {
        let name = entry.file_name().into_string().unwrap();
        if !entry.file_type().unwrap().is_dir() {
            found.push(entry.path());
        } else if !name.starts_with('.') && !["target", "node_modules"].contains(&name.as_str()) {
            found.extend(files(&entry.path()));
        }
    }
    found.sort();
    found
}
