//! Audits the licences of everything that is compiled into a release, and gathers their texts.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::fs;
use std::path::Path;
use std::process::Command;

use serde_json::Value;

use crate::json::{Result, items, json_from, text};

/// Licences that ask for no more than a notice.
const PERMISSIVE: &[&str] = &[
    "0BSD",
    "Apache-2.0",
    "Apache-2.0 WITH LLVM-exception",
    "BSD-2-Clause",
    "BSD-3-Clause",
    "BSL-1.0",
    "CC0-1.0",
    "CDLA-Permissive-2.0",
    "ISC",
    "MIT",
    "MIT-0",
    "Unicode-3.0",
    "Unlicense",
    "Zlib",
];

/// One comes with `abi_stable`, the rest with `lol_html`. Their licence asks that their own source stay available, and they are unmodified.
const UNDER_MPL: &[&str] = &["generational-arena", "cssparser", "cssparser-macros", "dtoa-short", "selectors"];

/// Whether the SPDX `expression` can be met with permissive licences alone.
fn is_permissive(expression: &str) -> bool {
    match expression.rfind('(').and_then(|open| Some((open, open + expression[open..].find(')')?))) {
        Some((open, close)) => {
            let inner = if is_permissive(&expression[open + 1..close]) { "MIT" } else { "other" };
            is_permissive(&[&expression[..open], inner, &expression[close + 1..]].concat())
        }
        None => {
            let is_met = |choice: &str| choice.split(" AND ").all(|licence| PERMISSIVE.contains(&licence.trim()));
            expression.replace('/', " OR ").split(" OR ").any(is_met)
        }
    }
}

/// The third-party packages that the published crates depend on, other than for tests.
fn dependencies(metadata: &Value) -> Vec<&Value> {
    let nodes: HashMap<_, _> = items(&metadata["resolve"]["nodes"]).map(|node| (text(&node["id"]), node)).collect();
    let published =
        items(&metadata["packages"]).filter(|package| package["source"].is_null() && package["publish"].is_null());
    let (mut pending, mut reached): (Vec<_>, _) =
        (published.map(|package| text(&package["id"])).collect(), BTreeSet::new());
    while let Some(id) = pending.pop() {
        if reached.insert(id) {
            let shipped =
                items(&nodes[id]["deps"]).filter(|dep| items(&dep["dep_kinds"]).any(|kind| kind["kind"] != "dev"));
            pending.extend(shipped.map(|dep| text(&dep["pkg"])));
        }
    }
    items(&metadata["packages"])
        .filter(|package| !package["source"].is_null() && reached.contains(text(&package["id"])))
        .collect()
}

/// The dependencies, if each has a licence that is allowed.
fn audit(metadata: &Value) -> Result<Vec<&Value>> {
    let packages = dependencies(metadata);
    for package in &packages {
        let name = text(&package["name"]);
        let licence = text(&package["license"]);
        if !(is_permissive(licence) || (licence == "MPL-2.0" && UNDER_MPL.contains(&name))) {
            return Err(format!("{name} is under {licence:?}, which is not allowed").into());
        }
    }
    Ok(packages)
}

/// Each dependency with its licence, then each distinct licence file. It fails on a licence that is not allowed.
pub fn notices() -> Result<String> {
    let manifest = concat!(env!("CARGO_MANIFEST_DIR"), "/Cargo.toml");
    let arguments =
        ["metadata", "--format-version=1", "--locked", "--filter-platform=host-tuple", "--manifest-path", manifest];
    let metadata = json_from(Command::new(env!("CARGO")).args(arguments))?;

    let mut list = String::new();
    let mut texts = BTreeMap::<String, Vec<&str>>::new();
    for package in audit(&metadata)? {
        let name = text(&package["name"]);
        let licence = text(&package["license"]);
        list += &format!("{name} {}: {licence} {}\n", text(&package["version"]), text(&package["repository"]));
        for file in Path::new(text(&package["manifest_path"])).with_file_name("").read_dir()? {
            let file = file?;
            let starts = ["LICENSE", "LICENCE", "COPYING", "NOTICE"];
            let file_name = file.file_name().to_string_lossy().to_uppercase();
            if starts.iter().any(|start| file_name.starts_with(start)) && file.path().is_file() {
                texts.entry(String::from_utf8_lossy(&fs::read(file.path())?).into_owned()).or_default().push(name);
            }
        }
    }
    let texts = texts.iter().map(|(text, names)| format!("\n{:=<80}\n{}\n\n{text}", "", names.join(", ")));
    Ok(format!("Starch is built from these packages.\n\n{list}{}", texts.collect::<String>()))
}

#[cfg(test)]
mod tests {
    use serde_json::{Value, json};

    use super::{audit, is_permissive};

    /// A published crate that depends on `direct`, which depends on `deep`.
    fn metadata(kind: Value, licence_of_deep: Value) -> Value {
        json!({
            "packages": [
                {"id": "ours"},
                {"id": "direct", "name": "direct", "source": "registry", "license": "MIT"},
                {"id": "deep", "name": "deep", "source": "registry", "license": licence_of_deep},
            ],
            "resolve": {"nodes": [
                {"id": "ours", "deps": [{"pkg": "direct", "dep_kinds": [{"kind": kind}]}]},
                {"id": "direct", "deps": [{"pkg": "deep", "dep_kinds": [{"kind": null}]}]},
                {"id": "deep"},
            ]},
        })
    }

    #[test]
    fn a_dependency_of_a_dependency_fails_the_audit_unless_only_tests_need_it() {
        assert_eq!(audit(&metadata(Value::Null, json!("ISC"))).unwrap().len(), 2);
        for licence in [json!("GPL-3.0"), json!("MPL-2.0"), Value::Null] {
            let refusal = audit(&metadata(Value::Null, licence.clone())).unwrap_err().to_string();
            assert!(refusal.starts_with("deep is under"), "{refusal}");
            assert!(audit(&metadata(json!("dev"), licence)).unwrap().is_empty());
        }
    }

    #[test]
    fn an_expression_passes_only_if_permissive_licences_meet_it() {
        for met in ["MIT", "MIT/Apache-2.0", "GPL-2.0 OR MIT", "(MIT OR GPL-3.0) AND Unicode-3.0"] {
            assert!(is_permissive(met), "{met}");
        }
        for unmet in ["", "GPL-3.0", "MIT AND MPL-2.0", "(MIT OR ISC) AND (LGPL-2.1 OR GPL-2.0)"] {
            assert!(!is_permissive(unmet), "{unmet}");
        }
    }
}
