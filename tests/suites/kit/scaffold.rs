//! `starch new`.

use serde_json::json;
use starch_tests::{Ran, Sandbox, build_dir, repository};

use crate::outside::{install, test_and_build};

#[test]
fn a_new_plugin_passes_its_tests_and_loads_as_it_is() {
    // Its last word is also a type that the template imports.
    let name = "::Odd::State";
    let sandbox =
        Sandbox::new(&format!("plugins = [\"::CookieArgs\", {name:?}]\nstate_step = 5\nstore = \"::Memory\""));
    std::os::unix::fs::symlink(repository().join("plugin-api"), sandbox.path("api")).unwrap();
    sandbox.run(&["new", "plugin", name, "--dir", "my crates/odd", "--api-path", "api"]).success();
    test_and_build(&sandbox.path("my crates/odd"), &[]);
    install(&sandbox.path("my crates/odd"), "starch_plugin_odd_state", &sandbox);

    sandbox.run(&["test"]).success();
    let service = sandbox.serve();
    let id = service.create(json!({"user": 7}));
    assert_eq!(service.call(&id, "state.count", json!({}))["result"], 5);
}

#[test]
fn a_name_that_no_crate_can_have_is_refused_and_nothing_is_written() {
    let sandbox = Sandbox::empty();
    for name in ["", "::", "Acme::", "Acme Vault", "../Vault", "9Lives", "Zoë", "A\"); //", "Match", &"A".repeat(101)]
    {
        sandbox.run(&["new", "store", name, "--dir", "out"]).failure(&["cannot name a store", "Acme::Vault"]);
    }
    sandbox.run(&["new", "store", "Vault", "--dir", "out", "--api-path", "plugins"]).failure(&["--api-path"]);
    assert_eq!(sandbox.run(&["new", "gadget", "Vault", "--dir", "out"]).code, Some(2));
    assert!(!sandbox.path("out").exists());
}

#[test]
fn a_folder_that_is_not_empty_is_left_as_it_is() {
    let sandbox = Sandbox::empty();
    sandbox.write("Cargo.toml", "mine");
    sandbox.run(&["new", "store", "Acme::Vault", "--dir", "."]).failure(&["is not empty"]);
    assert_eq!(std::fs::read_to_string(sandbox.path("Cargo.toml")).unwrap(), "mine");
}

#[test]
fn a_starch_that_cargo_installed_from_git_names_that_repository_and_commit() {
    let sandbox = Sandbox::empty();
    std::fs::create_dir(sandbox.path("bin")).unwrap();
    // Copied by a child: a file that this process had open for writing may not be executable yet.
    Ran::of(sandbox.command_of("cp".as_ref()).arg(build_dir().join("starch")).arg("bin")).success();
    let version = env!("CARGO_PKG_VERSION");
    let installed = format!(
        r#"[v1]
        "other 1.0.0 (git+file:///srv/other#1111111)" = ["other"]
        "starch-host {version} (git+file:///srv/my%20starch?branch=main#0123abc)" = ["starch"]"#
    );
    sandbox.write(".crates.toml", installed);
    Ran::of(sandbox.command_of(&sandbox.path("bin/starch")).args(["new", "store", "Vault"])).success();
    let manifest = std::fs::read_to_string(sandbox.path("vault/Cargo.toml")).unwrap();
    assert!(
        manifest.contains(r#"starch-plugin-api = { git = "file:///srv/my%20starch", rev = "0123abc" }"#),
        "{manifest}"
    );
}
