//! What stands for an earlier release must stay as that release left it.

use std::process::Command;

use starch_tests::{Ran, repository};

use crate::tree::files;

#[test]
fn no_frozen_file_was_changed_added_or_removed() {
    let frozen = repository().join("tests/frozen");
    let paths =
        [vec![frozen.join("abi.tar.gz"), frozen.join("c-store.tar.gz")], files(&frozen.join("format"))].concat();
    let paths = paths.iter().map(|path| path.strip_prefix(&frozen).unwrap());
    let found = Ran::of(Command::new("sha256sum").current_dir(&frozen).args(paths)).success();
    let recorded = std::fs::read_to_string(frozen.join("SHA256SUMS")).unwrap();
    let only_in = |one: &str, other: &str| -> Vec<String> {
        one.lines().filter(|line| !other.contains(line)).map(str::to_owned).collect()
    };
    let differences = [only_in(&found, &recorded), only_in(&recorded, &found)].concat();
    assert!(differences.is_empty(), "docs/contributing.md says why these must not change: {differences:#?}");
}
