//! The crates as they would be published.

use std::fs;
use std::path::Path;
use std::process::Command;

use serde_json::{Value, json};
use starch_tests::{Ran, build_dir, repository};

#[test]
fn each_crate_that_users_need_has_its_metadata_and_licences_and_no_other_can_be_published() {
    let mut cargo = Command::new(env!("CARGO"));
    let listed = Ran::of(cargo.current_dir(repository()).args(["metadata", "--format-version=1", "--no-deps"]));
    let metadata: Value = serde_json::from_str(&listed.success()).unwrap();
    for package in metadata["packages"].as_array().unwrap() {
        let (name, folder) =
            (&package["name"], Path::new(package["manifest_path"].as_str().unwrap()).parent().unwrap());
        if ["tests", "examples", "packaging"].iter().any(|own| folder.starts_with(repository().join(own))) {
            assert_eq!(package["publish"], json!([]), "{name} needs publish = false");
            continue;
        }
        assert_eq!(package["publish"], Value::Null, "{name}");
        for field in ["description", "license", "readme", "keywords", "categories", "rust_version"] {
            assert!(![Value::Null, json!([])].contains(&package[field]), "{name} has no {field}");
        }
        for licence in ["LICENSE-APACHE", "LICENSE-MIT"] {
            let text = fs::read(repository().join(licence)).unwrap();
            assert!(fs::read(folder.join(licence)).ok() == Some(text), "{name} needs a link to {licence}");
        }
    }
}

#[test]
fn every_dependency_has_a_licence_that_is_allowed() {
    let notices = Ran::of(Command::new(build_dir().join("starch-packaging")).arg("licences")).success();
    for package in ["abi_stable", "rusqlite", "aws-sdk-dynamodb"] {
        assert!(notices.contains(&format!("\n{package} ")), "{package} was not audited");
    }
}
