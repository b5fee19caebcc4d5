//! Where the checkout and its build are.

use std::fs;
use std::path::{Path, PathBuf};

/// The root of the checkout.
pub fn repository() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR")).parent().unwrap()
}

/// Where `cargo build` left the binary and the libraries.
pub fn build_dir() -> PathBuf {
    std::env::current_exe().unwrap().ancestors().nth(2).unwrap().to_owned()
}

/// The text of a file in `tests/cases`.
pub fn case(name: &str) -> String {
    fs::read_to_string(repository().join("tests/cases").join(name)).unwrap()
}
