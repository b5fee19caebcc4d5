//! From a name to a loaded library, and each way in which that is refused.

use std::fs::{self, Permissions};
use std::os::unix::fs::PermissionsExt;

use serde_json::Value;
use starch_tests::{Ran, Sandbox, build_dir};

fn listing(plugins: &str) -> Sandbox {
    Sandbox::new(&format!("plugins = [{plugins}]\nstore.class = '::Memory'"))
}

fn memory_library() -> Vec<u8> {
    fs::read(build_dir().join("libstarch_store_memory.so")).unwrap()
}

#[test]
fn an_unknown_name_is_an_error_that_says_where_it_looked_and_what_was_meant() {
    let words = [
        "no store named \"::Memroy\" (starch.toml, line 2)",
        "libstarch_store_memroy.so in",
        "did you mean \"::Memory\"?",
    ];
    Sandbox::new("[store]\nclass = '::Memroy'").run(&["serve"]).failure(&words);
    listing("'::CookieArg'").run(&["check"]).failure(&["no plugin named", "line 1", "did you mean \"::CookieArgs\"?"]);
    listing("'Acme::NoSuchThing'").run(&["check"]).failure(&["libacme_no_such_thing.so", "plugins_dir"]);
}

#[test]
fn a_store_listed_as_a_plugin_and_the_reverse_say_where_it_goes() {
    listing("'::Memory'").run(&["check"]).failure(&["\"::Memory\" is a store, not a plugin", "under [store]"]);
    listing("'Test::Flaky'").with_fixtures(&["Test::Flaky"]).run(&["check"]).failure(&["is a store, not a plugin"]);
    Sandbox::new("store.class = '::Trace'").run(&["check"]).failure(&["is a plugin, not a store", "plugins = ["]);
}

#[test]
fn a_file_that_is_no_whole_library_is_refused() {
    let half = memory_library()[..100_000].to_vec();
    for (contents, cause) in
        [(Vec::new(), "not a shared library"), (b"text".repeat(99), "not a shared library"), (half, "cut short")]
    {
        let sandbox = listing("'Test::Junk'");
        sandbox.write("plugins/libtest_junk.so", contents);
        sandbox.run(&["check"]).failure(&["cannot load the plugin \"Test::Junk\"", "libtest_junk.so", cause]);
    }
}

#[test]
fn each_stage_of_the_handshake_refuses_with_its_cause_and_a_remedy() {
    let ours = format!("this host has {}", starch_plugin_api::API_VERSION);
    for (name, words) in [
        ("Test::NoEntry", vec!["has no entry point starch_entry_testnoentry", "export_plugin!"]),
        ("Test::OtherMagic", vec!["not a Starch entry point", "starch-plugin-api"]),
        ("Test::OtherMajor", vec!["libtest_othermajor.so", "plugin API 2.0.0", &ours, "upgrade Starch, or rebuild"]),
        ("Test::NewerMinor", vec!["plugin API 1.999.0", &ours, "upgrade Starch"]),
        ("Test::OtherLayout", vec!["libtest_otherlayout.so", &ours, "its layout differs", "rebuild"]),
    ] {
        listing(&format!("'{name}'"))
            .with_library("starch_fixture_unloadable", &[name])
            .run(&["serve"])
            .failure(&words);
    }
}

#[test]
fn a_library_or_folder_that_anyone_may_write_to_is_refused() {
    for (open, mode) in [("plugins/libstarch_store_memory.so", 0o666), ("plugins", 0o1777)] {
        let sandbox = listing("");
        sandbox.write("plugins/libstarch_store_memory.so", memory_library());
        fs::set_permissions(sandbox.path(open), Permissions::from_mode(mode)).unwrap();
        sandbox
            .run(&["check"])
            .failure(&["any user may write to", &format!("chmod o-w {}\n", sandbox.path(open).display())]);
    }
}

#[test]
fn the_search_goes_from_plugins_dir_to_the_linked_plugins_and_never_to_the_current_folder() {
    let sandbox = Sandbox::empty();
    let folders = ["etc/own", "plugins", "bin", "lib/starch"];
    for folder in folders.iter().chain(&["."]) {
        fs::create_dir_all(sandbox.path(folder)).unwrap();
        sandbox.write(&format!("{folder}/libStarch-Store-Memory.so"), memory_library());
    }
    sandbox.write("etc/starch.toml", "plugins_dir = 'own'\nstore.class = '::Memory'");
    // Copied by a child: a file that this process had open for writing may not be executable yet.
    Ran::of(sandbox.command_of("cp".as_ref()).arg(build_dir().join("starch")).arg("bin")).success();

    let check = || {
        Ran::of(sandbox.command_of(&sandbox.path("bin/starch")).args(["check", "--config", "etc/starch.toml"]))
            .success()
    };
    for folder in folders {
        let library = sandbox.path(&format!("{folder}/libStarch-Store-Memory.so"));
        assert!(check().contains(&format!("({})", library.display())), "{folder}");
        fs::remove_file(library).unwrap();
    }
    assert!(check().contains(concat!("store: ::Memory ", env!("CARGO_PKG_VERSION"), " (built-in)")));
}

#[test]
fn a_bundle_applies_each_member_once_where_it_is_first_named() {
    let sandbox =
        listing("'::Trace', 'Test::Web', 'test::counter'").with_fixtures(&["Test::Web", "Test::Base", "Test::Counter"]);
    let output = sandbox.run(&["check"]).success();
    let plugins: Vec<_> = output.lines().filter_map(|line| line.strip_prefix("plugin: ")?.split(' ').next()).collect();
    assert_eq!(plugins, ["::Trace", "::CookieArgs", "Test::Counter", "Test::Base", "Test::Web"]);
}

#[test]
fn a_bundle_with_a_cycle_or_a_missing_member_is_an_error() {
    let sandbox = listing("'Test::Hen'").with_fixtures(&["Test::Hen", "Test::Egg"]);
    sandbox.run(&["check"]).failure(&["cycle: Test::Hen -> Test::Egg -> Test::Hen (starch.toml, line 1)"]);
    listing("'Test::Hen'")
        .with_fixtures(&["Test::Hen"])
        .run(&["check"])
        .failure(&["\"Test::Egg\", which the bundle Test::Hen"]);
}

#[test]
fn starch_plugins_lists_what_there_is_and_describes_one() {
    let sandbox = Sandbox::empty()
        .with_fixtures(&["Test::Counter"])
        .with_library("starch_fixture_unloadable", &["Test::OtherMajor"]);
    let listed = sandbox.run(&["plugins"]);
    assert!(listed.stderr.contains("libtest_othermajor.so: it was built for plugin API 2.0.0"), "{listed:?}");
    assert!(
        listed
            .success()
            .lines()
            .any(|line| line.starts_with("plugin  Test::Counter") && line.ends_with("libtest_counter.so"))
    );

    let all: Vec<Value> = serde_json::from_str(&sandbox.run(&["plugins", "--json"]).success()).unwrap();
    let one: Value = serde_json::from_str(&sandbox.run(&["plugins", "memory", "--json"]).success()).unwrap();
    assert!(all.contains(&one) && one["kind"] == "store" && one["options"][0]["name"] == "max_entries", "{one}");
    let described = sandbox.run(&["plugins", "::CookieArgs"]).success();
    assert!(described.contains("cookie_name (string, default \"session\"") && described.contains("cookie_delete_args"));
    sandbox.run(&["plugins", "::Memroy"]).failure(&["did you mean \"::Memory\"?"]);
}

#[test]
fn the_host_names_no_plugin_outside_its_linked_table_and_default_config() {
    let all: Vec<Value> = serde_json::from_str(&Sandbox::empty().run(&["plugins", "--json"]).success()).unwrap();
    let mut pending = vec![starch_tests::repository().join("host/src")];
    while let Some(path) = pending.pop() {
        if path.is_dir() {
            pending.extend(path.read_dir().unwrap().map(|entry| entry.unwrap().path()));
        } else if !path.ends_with("loader/linked.rs") && !path.ends_with("config/defaults.rs") {
            let source = fs::read_to_string(&path).unwrap();
            for name in all.iter().map(|plugin| plugin["name"].as_str().unwrap()) {
                // A `::` after a letter is part of a Rust path.
                let mut before = source.match_indices(name).map(|(at, _)| source.as_bytes()[at - 1]);
                assert!(before.all(|byte| byte.is_ascii_alphanumeric()), "{} names {name}", path.display());
            }
        }
    }
}
