//! The manual's commands and code, run as they are printed.

use std::path::{Path, PathBuf};
use std::process::Command;

use serde_json::json;
use starch_tests::{Ran, Sandbox, Service, build_dir, repository};

use crate::outside::{code_blocks, command, install, succeed, test_and_build};

fn serves_a_session(mut starch: Command) {
    let service = Service::start(starch.args(["serve", "--listen", "127.0.0.1:0"]));
    let id = service.create(json!({"user": 7}));
    assert_eq!(service.begin(&id)["data"], json!({"user": 7}));
}

fn release_host() -> PathBuf {
    std::env::var_os("STARCH_RELEASE_BIN").map_or_else(|| build_dir().with_file_name("release/starch"), PathBuf::from)
}

#[test]
fn a_new_author_gets_from_nothing_to_serving_and_the_debug_library_loads_in_a_release_host() {
    let sandbox = Sandbox::empty();
    let steps = code_blocks("writing-a-store.md", "sh").remove(0);
    for example in [code_blocks("../README.md", "sh").pop().unwrap(), code_blocks("../README.md", "toml").concat()] {
        assert!(example.contains("Acme::Vault") && steps.contains(&example), "the README differs:\n{example}");
    }
    let path = format!("{}:{}", build_dir().display(), std::env::var("PATH").unwrap());
    let mut shell = command("sh", &sandbox.path(""), "default");
    let printed = succeed(shell.env("PATH", path).args(["-ec", steps.strip_suffix("starch serve\n").unwrap()]));
    assert!(
        printed.contains("keeps_the_store_contract ... ok") && printed.contains("Acme::Vault (store)"),
        "{printed}"
    );
    assert!(std::fs::read_to_string(sandbox.path("acme-vault/src/lib.rs")).unwrap().lines().count() < 60);

    for host in [build_dir().join("starch"), release_host()] {
        let mut starch = Command::new(host);
        starch.current_dir(sandbox.path("acme-vault"));
        serves_a_session(starch);
    }
}

#[test]
fn the_readmes_first_command_serves_what_its_exchange_shows() {
    let first = code_blocks("../README.md", "sh").remove(0);
    // `tests/run` has made that build.
    let serve = first.trim().strip_prefix("cargo build --release && ").unwrap();
    let sandbox = Sandbox::empty();
    std::fs::create_dir(sandbox.path("target")).unwrap();
    std::os::unix::fs::symlink(release_host().parent().unwrap(), sandbox.path("target/release")).unwrap();
    let shell = |line: &str| {
        let mut shell = sandbox.command_of("sh".as_ref());
        shell.args(["-c", line]);
        shell
    };
    let service = Service::start(&mut shell(&format!("exec {serve} --listen 127.0.0.1:0")));

    let exchange = code_blocks("../README.md", "console").concat();
    let steps: Vec<_> = exchange.split("$ ").skip(1).map(|step| step.trim().rsplit_once('\n').unwrap()).collect();
    assert_eq!(steps.len(), 2);
    for (line, answer) in steps {
        assert_eq!(Ran::of(&mut shell(&line.replace("http://127.0.0.1:5000", &service.url))).success(), answer);
    }
}

#[test]
fn the_readme_has_no_example_that_tests_do_not_run() {
    let readme = std::fs::read_to_string(repository().join("README.md")).unwrap();
    let languages: Vec<_> = readme.split("```").skip(1).step_by(2).filter_map(|block| block.lines().next()).collect();
    assert_eq!(languages, ["sh", "console", "sh", "rust", "toml", "sh"]);
    assert_eq!(code_blocks("../README.md", "sh")[1], "tests/run\n");
    // The suite `web` compiles that page's program, and logs in to it.
    assert!(code_blocks("axum.md", "rust").concat().contains(&code_blocks("../README.md", "rust").concat()));
}

#[test]
fn a_store_from_another_toolchain_loads_in_a_release_host() {
    let rustc = Ran::of(&mut Command::new(repository().join("tests/other-rustc"))).success();
    let version = Ran::of(Command::new(rustc.trim()).arg("--version")).success();
    let version = version.split(' ').nth(1).unwrap();
    let sandbox = Sandbox::new("plugins = \"::CookieArgs\"\nstore = \"Acme::Abroad\"");
    sandbox.run(&["new", "store", "Acme::Abroad"]).success();
    let dir = sandbox.path("acme-abroad");
    // Another compiler may have other warnings.
    Ran::of(command("cargo", &dir, version).env("RUSTC", rustc.trim()).arg("build")).success();
    install(&dir, "acme_abroad", &sandbox);

    // Each compiler signs what it builds.
    let signed = |file: PathBuf| {
        String::from_utf8_lossy(&std::fs::read(file).unwrap()).contains(&format!("rustc version {version} "))
    };
    assert!(signed(sandbox.path("plugins/libacme_abroad.so")) && !signed(release_host()));
    serves_a_session(sandbox.command_of(&release_host()));
}

#[test]
fn the_code_in_the_manual_compiles_and_passes_its_tests() {
    let sandbox = Sandbox::empty();
    sandbox.run(&["new", "plugin", "Manual"]).success();
    let module = |page: &str| {
        let blocks = code_blocks(page, "rust");
        assert!(!blocks.is_empty(), "{page} has no code");
        let name = Path::new(page).file_stem().unwrap().to_str().unwrap().replace('-', "_");
        format!("pub mod {name} {{\n{}}}\n", blocks.concat())
    };
    sandbox.write("manual/src/lib.rs", ["writing-a-store.md", "writing-a-plugin.md", "abi.md"].map(module).concat());
    std::fs::remove_dir_all(sandbox.path("manual/tests")).unwrap();
    test_and_build(&sandbox.path("manual"), &[]);
}
