//! The stored format: stores that each release wrote, in `tests/frozen/format/VERSION/`.

mod read;
mod write;

use std::fs;
use std::path::{Path, PathBuf};

use regex_lite::Regex;
use starch_tests::repository;

use crate::tree::files;

/// The app's data in the state `values`.
const VALUES: &str = r#"{"big":18446744073709551616,"decimal":2.5777777777770001,"null":null,"empty":"","text":"Zoë 東京 🙂 \"\\\n\u0000","nested":{"a":[1,{"b":[]}],"ключ":true}}"#;

fn folder() -> PathBuf {
    repository().join("tests/frozen/format")
}

/// The folder of each release, oldest first.
fn releases() -> Vec<PathBuf> {
    let mut releases: Vec<_> = folder().read_dir().unwrap().map(|entry| entry.unwrap().path()).collect();
    releases.sort_by_key(|release| {
        let version = release.file_name().unwrap().to_str().unwrap();
        version.split('.').map(|number| number.parse::<u32>().unwrap()).collect::<Vec<_>>()
    });
    releases
}

/// Copies what a folder holds of a store, with private folders whatever the checkout's modes and the umask.
fn copy(from: &Path, to: &Path) {
    for file in files(from).iter().filter(|file| !file.ends_with(".lock") && !file.ends_with("states.db-shm")) {
        let copy = to.join(file.strip_prefix(from).unwrap());
        let mut folders = fs::DirBuilder::new();
        std::os::unix::fs::DirBuilderExt::mode(&mut folders, 0o700)
            .recursive(true)
            .create(copy.parent().unwrap())
            .unwrap();
        fs::write(copy, fs::read(file).unwrap()).unwrap();
    }
}

/// The files of a `::File` store, without what differs from run to run: random names and times.
fn records(store: &Path) -> Vec<String> {
    let varying = Regex::new(r"[0-9a-f]{24,}|\b\d{10}\b").unwrap();
    let texts = files(&store.join("states")).into_iter().map(|file| fs::read_to_string(file).unwrap());
    let mut records: Vec<_> = texts
        .filter(|text| !text.is_empty())
        .map(|text| varying.replace_all(&text, |found: &regex_lite::Captures| "x".repeat(found[0].len())).into_owned())
        .collect();
    records.sort();
    records
}

#[test]
fn this_version_writes_the_same_bytes_as_the_last_release_that_changed_them() {
    let written = write::store("files");
    assert_eq!(records(&written.path("")), records(&releases().pop().unwrap().join("files")));
}

#[test]
#[ignore = "adds fixtures to the repository; docs/contributing.md says when"]
fn write_the_fixtures_of_this_version() {
    let release = folder().join(env!("CARGO_PKG_VERSION"));
    fs::create_dir(&release).expect("the fixtures of a release are written once");
    for (name, _) in write::STORES {
        copy(&write::store(name).path(""), &release.join(name));
    }
}
