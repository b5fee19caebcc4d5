//! Modules import one another in one direction, and from where a thing lives.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use starch_tests::{Sandbox, repository};

use crate::tree;

/// The host's top-level modules, lowest first. Each may import only from earlier layers.
const LAYERS: [&str; 16] = [
    "error",
    "json",
    "detach",
    "config",
    "loader",
    "pipeline",
    "models",
    "manager",
    "state",
    "cycle",
    "middleware testing",
    "tower actix service tower_sessions",
    "axum",
    "factory",
    "blocking",
    "cli",
];

/// A module's path, after `crate`.
type Module = Vec<String>;

/// For each module of a crate, the other modules that it names, each with the item that it takes from there.
type Imports = BTreeMap<Module, BTreeSet<(Module, String)>>;

/// The paths in a file, outside its comments and unit tests, with `a::{b, c}` as `a::b` and `a::c`.
fn paths_in(file: &Path) -> Vec<String> {
    let text = std::fs::read_to_string(file).unwrap();
    let lines = text.split("#[cfg(test)]\nmod tests {").next().unwrap().lines();
    let is_code = |line: &&str| !line.starts_with("//") && !line.starts_with("#[doc");
    let code = lines.map(str::trim).filter(is_code).collect::<Vec<_>>().join(" ");
    // With `$`, the `$crate::` by which an exported macro reaches the public API is no path of this crate.
    let is_outside = |c: char| !c.is_alphanumeric() && !"_:$*".contains(c);
    let mut paths = Vec::new();
    let mut prefixes: Vec<String> = Vec::new();
    let mut is_alias = false;
    for piece in code.split_inclusive(is_outside) {
        let word = piece.trim_end_matches(is_outside);
        let path = prefixes.last().map_or("", String::as_str).to_owned() + word;
        if piece.ends_with('{') {
            prefixes.push(if word.ends_with("::") { path } else { String::new() });
            continue;
        }
        if path.contains("::") && !word.is_empty() && word != "as" && !is_alias {
            paths.push(path.trim_start_matches('*').to_owned());
        }
        is_alias = word == "as" && prefixes.last().is_some_and(|prefix| !prefix.is_empty());
        if piece.ends_with('}') {
            prefixes.pop();
        }
    }
    paths
}

fn imports_in(src: &Path) -> Imports {
    let module_of = |file: &Path| -> Module {
        let path = file.strip_prefix(src).unwrap().with_extension("");
        path.iter()
            .map(|name| name.to_str().unwrap().to_owned())
            .filter(|name| name != "mod" && name != "lib")
            .collect()
    };
    let files = tree::files(src).into_iter().filter(|file| file.extension().is_some_and(|end| end == "rs"));
    let files: BTreeMap<_, _> =
        files.filter(|file| *file != src.join("main.rs")).map(|file| (module_of(&file), file)).collect();
    let follow = |from: &Module, path: &str| {
        let mut module = from.clone();
        for name in path.split("::") {
            let child = [&module[..], &[name.to_owned()]].concat();
            match name {
                "crate" => module.clear(),
                "super" => drop(module.pop()),
                "self" => {}
                _ if files.contains_key(&child) => module = child,
                _ => return (module, name.to_owned()),
            }
        }
        (module, String::new())
    };
    let imports_of = |from: &Module, file: &Path| {
        paths_in(file).iter().map(|path| follow(from, path)).filter(|(to, _)| to != from).collect()
    };
    files.iter().map(|(from, file)| (from.clone(), imports_of(from, file))).collect()
}

/// Where an item lives, if `module` has it from one of its children.
fn home<'a>(imports: &'a Imports, module: &'a Module, item: &str) -> &'a Module {
    let child = imports[module].iter().find(|(to, name)| to.starts_with(module) && name == item && !item.is_empty());
    child.map_or(module, |(child, _)| home(imports, child, item))
}

/// The imports that form a circle among the files and folders of one folder. A module and its children are one unit, so
/// a child may add methods to its parent's type.
fn circles(imports: &Imports) -> Vec<String> {
    let mut steps = BTreeSet::new();
    for (from, named) in imports {
        for to in named.iter().map(|(to, item)| home(imports, to, item)) {
            let parting = from.iter().zip(to).position(|(one, other)| one != other);
            steps.extend(parting.map(|at| (from[..=at].join("::"), to[..=at].join("::"))));
        }
    }
    loop {
        let before = steps.clone();
        steps.retain(|(from, to)| before.iter().any(|step| step.1 == *from) && before.iter().any(|step| step.0 == *to));
        if steps == before {
            return steps.iter().map(|(from, to)| format!("{from} imports {to}")).collect();
        }
    }
}

/// The imports from the crate root, which declares every module and so hides where a thing lives.
fn through_the_root(imports: &Imports) -> Vec<String> {
    let all = imports.iter().flat_map(|(from, named)| named.iter().map(move |import| (from.join("::"), import)));
    all.filter(|(_, (to, _))| to.is_empty()).map(|(from, (_, item))| format!("{from} imports crate::{item}")).collect()
}

fn out_of_order(imports: &Imports) -> Vec<String> {
    let layer = |top: &str| LAYERS.iter().position(|layer| layer.split(' ').any(|name| name == top));
    let mut faults = BTreeSet::new();
    for (from, named) in imports {
        let Some(top) = from.first() else { continue };
        let Some(own) = layer(top) else {
            faults.insert(format!("{top} has no layer"));
            continue;
        };
        // `Server` is the service's start-up, and builds its manager.
        let is_exempt = |other: &str| *from == ["service", "server"] && other == "factory";
        let others = named.iter().filter_map(|(to, _)| to.first()).filter(|other| *other != top);
        let upward = others.filter(|other| layer(other) >= Some(own) && !is_exempt(other));
        faults.extend(upward.map(|other| format!("{} imports {other}", from.join("::"))));
    }
    faults.into_iter().collect()
}

#[track_caller]
fn assert_no_crate_has(faults_in: fn(&Imports) -> Vec<String>, folders: &[&str]) {
    let mut faults = BTreeMap::new();
    for folder in folders {
        let mut roots = tree::files(&repository().join(folder));
        roots.retain(|file| file.ends_with("src/lib.rs"));
        assert!(!roots.is_empty(), "{folder} has no crate");
        faults.extend(roots.into_iter().map(|root| (root.clone(), faults_in(&imports_in(root.parent().unwrap())))));
    }
    faults.retain(|_, found| !found.is_empty());
    assert!(faults.is_empty(), "docs/contributing.md has the rules for imports: {faults:#?}");
}

/// The plugin API is left out: its ABI carries its calls and its handles wrap the ABI, so each names the other.
#[test]
fn no_bundled_crate_has_an_import_circle() {
    assert_no_crate_has(circles, &["flows", "host", "plugins"]);
}

#[test]
fn no_module_imports_through_its_crates_root() {
    assert_no_crate_has(through_the_root, &["flows", "host", "plugin-api", "plugins"]);
}

#[test]
fn the_hosts_modules_import_only_from_lower_layers() {
    assert_no_crate_has(out_of_order, &["host"]);
}

fn crate_of(files: &[(&str, &str)]) -> Imports {
    let sandbox = Sandbox::empty();
    for (file, code) in [("lib.rs", "")].iter().chain(files) {
        let path = sandbox.path("src").join(file);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(path, code).unwrap();
    }
    imports_in(&sandbox.path("src"))
}

#[test]
fn a_circle_is_found_however_its_import_is_written() {
    let found = |code| {
        let parent = ("f/mod.rs", "pub use a::A; struct Own;");
        circles(&crate_of(&[parent, ("f/a.rs", "use super::b::B;"), ("f/b.rs", code), ("f/c.rs", "use super::A;")]))
    };
    for code in ["use super::a;", "use super::A;", "use crate::{f::{Own,\n a::{self, *}}};", "m!(crate::f::a::run());"]
    {
        assert_eq!(found(code), ["f::a imports f::b", "f::b imports f::a"], "{code}");
    }
    for code in ["use super::Own;", "/// [`super::A`]", "#[cfg(test)]\nmod tests {\n    use crate::f::A;\n}"] {
        assert_eq!(found(code), [""; 0], "{code}");
    }
}

#[test]
fn a_circle_through_a_folder_is_found_though_its_files_form_none() {
    let folder = [("a/mod.rs", ""), ("a/low.rs", ""), ("a/high.rs", "use crate::b::B;")];
    let imports = crate_of(&[&folder[..], &[("b.rs", "use crate::c::C;"), ("c.rs", "use crate::a::low::A;")]].concat());
    assert_eq!(circles(&imports), ["a imports b", "b imports c", "c imports a"]);
}

#[test]
fn an_import_through_the_root_is_found() {
    let imports = crate_of(&[("a.rs", "use crate::{b::B as D, C};"), ("b.rs", "use super::*; m!($crate::C);")]);
    assert_eq!(through_the_root(&imports), ["a imports crate::C", "b imports crate::*"]);
}

#[test]
fn an_import_from_above_or_beside_is_found_and_so_is_a_module_with_no_layer() {
    let importers = ["json.rs", "actix.rs", "axum.rs", "novel.rs"].map(|file| (file, "use crate::tower::T;"));
    let imports = crate_of(&[&importers[..], &[("tower.rs", "")]].concat());
    assert_eq!(out_of_order(&imports), ["actix imports tower", "json imports tower", "novel has no layer"]);
}
