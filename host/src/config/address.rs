//! Addresses to listen on, and paths, as people type them.

use std::path::{Path, PathBuf};

/// `typed`, with `~` as the home folder and else starting at `dir`. `None` if it is empty, or there is no home folder.
pub fn full_path(typed: &str, dir: &Path) -> Option<PathBuf> {
    match Path::new(typed).strip_prefix("~") {
        Ok(rest) => Some(std::env::home_dir()?.join(rest)),
        Err(_) if typed.is_empty() => None,
        Err(_) => Some(dir.join(typed)),
    }
}

/// `typed` as `HOST:PORT` or `unix:PATH`. A port with no host stands for every interface.
pub fn full_address(typed: &str, dir: &Path) -> String {
    let typed = typed.trim();
    if let Some(path) = typed.strip_prefix("unix:").and_then(|path| full_path(path, dir)) {
        format!("unix:{}", path.display())
    } else if typed.strip_prefix(':').is_some_and(|port| port.parse::<u16>().is_ok()) {
        format!("0.0.0.0{typed}")
    } else {
        typed.to_owned()
    }
}
