//! What `/proc` says of the processes that a test started.

use std::fs;
use std::path::Path;

fn state_and_parent(entry: &Path) -> Option<(char, u32)> {
    let stat = fs::read_to_string(entry.join("stat")).ok()?;
    let mut fields = stat.rsplit_once(')')?.1.split_whitespace();
    Some((fields.next()?.parse().ok()?, fields.next()?.parse().ok()?))
}

pub fn children(parent: u32) -> Vec<u32> {
    let entries = fs::read_dir("/proc").unwrap().flatten();
    let children = entries.filter(|entry| state_and_parent(&entry.path()).is_some_and(|(_, of)| of == parent));
    children.filter_map(|entry| entry.file_name().to_str()?.parse().ok()).collect()
}

/// Whether each thread of a process is gone, or in one of `states`.
fn is_in(id: u32, states: &str) -> bool {
    let mut threads = fs::read_dir(format!("/proc/{id}/task")).into_iter().flatten().flatten();
    threads.all(|thread| state_and_parent(&thread.path()).is_none_or(|(state, _)| states.contains(state)))
}

pub fn has_ended(id: u32) -> bool {
    is_in(id, "Z")
}

pub fn has_stopped_or_ended(id: u32) -> bool {
    is_in(id, "TZ")
}
