//! The files of each bundled crate import one another in one direction.

use std::collections::BTreeMap;
use std::path::Path;

use starch_tests::repository;

use crate::tree;

/// For each top-level module, the names that follow `crate::` in its code.
type Imports = BTreeMap<String, Vec<String>>;

fn imports_in(src: &Path) -> Imports {
    let mut imports = Imports::new();
    for file in tree::files(src) {
        let first = Path::new(file.strip_prefix(src).unwrap().iter().next().unwrap());
        let module = first.file_stem().unwrap().to_str().unwrap();
        let text = std::fs::read_to_string(&file).unwrap();
        let code: String = text.lines().filter(|line| !line.trim_start().starts_with("//")).collect();
        for path in code.split("crate::").skip(1) {
            let paths =
                path.strip_prefix('{').map_or(vec![path], |list| list.split('}').next().unwrap().split(',').collect());
            let heads =
                paths.iter().filter_map(|path| path.trim().split(|c: char| !c.is_alphanumeric() && c != '_').next());
            let others = heads.filter(|head| !head.is_empty() && *head != module).map(str::to_owned);
            imports.entry(module.to_owned()).or_default().extend(others);
        }
        imports.entry(module.to_owned()).or_default();
    }
    imports
}

/// The modules that are in a circle or lead to one. A name that is no module is an item of `lib.rs`, which declares
/// every module and so closes a circle.
fn tangled(mut imports: Imports) -> Vec<String> {
    while let Some(leaf) = imports.iter().find(|(_, used)| used.is_empty()).map(|(name, _)| name.clone()) {
        imports.remove(&leaf);
        imports.values_mut().for_each(|used| used.retain(|name| *name != leaf));
    }
    imports.into_keys().collect()
}

#[test]
fn no_bundled_crate_has_an_import_circle() {
    let mut roots = tree::files(&repository().join("plugins"));
    roots.retain(|file| file.ends_with("src/lib.rs"));
    roots.push(repository().join("flows/src/lib.rs"));
    assert!(roots.len() > 40, "{roots:?}");
    for root in roots {
        assert_eq!(tangled(imports_in(root.parent().unwrap())), [""; 0], "beside {}", root.display());
    }
}

#[test]
fn a_circle_between_two_files_or_through_the_root_is_found() {
    for (second, expected) in [("", &[][..]), ("use crate::{a::A, c};", &["a", "b"]), ("use crate::Root;", &["a", "b"])]
    {
        let sandbox = starch_tests::Sandbox::empty();
        std::fs::create_dir(sandbox.path("src")).unwrap();
        for (file, code) in [("src/a.rs", "use crate::b::B;"), ("src/b.rs", second), ("src/c.rs", "")] {
            sandbox.write(file, code);
        }
        assert_eq!(tangled(imports_in(&sandbox.path("src"))), expected);
    }
}
