//! The tarball, far from the checkout.

use std::fs;
use std::process::Command;

use serde_json::json;
use starch_tests::{Ran, Sandbox, Service, build_dir, repository};

use crate::outside::{command, install, succeed};

#[test]
fn the_tarball_serves_and_writes_a_store_wherever_it_is_unpacked() {
    let tarball =
        Ran::of(Command::new(repository().join("packaging/tarball")).arg("--from").arg(build_dir())).success();
    let sandbox = Sandbox::new("store = 'Acme::Packed'");
    Ran::of(sandbox.command_of("tar".as_ref()).args(["-xzf", tarball.trim(), "--strip-components=1"])).success();
    for (file, text) in [
        ("man/man1/starch-serve.1", "listen"),
        ("bash-completion/completions/starch", "migrate"),
        ("doc/starch/THIRD-PARTY-LICENSES", "abi_stable"),
        ("starch/sdk/plugin-api/LICENSE-MIT", "Permission"),
    ] {
        assert!(fs::read_to_string(sandbox.path("share").join(file)).unwrap().contains(text), "{file}");
    }

    let header = fs::read(repository().join("host/include/starch_store.h")).unwrap();
    assert_eq!(fs::read(sandbox.path("include/starch_store.h")).unwrap(), header);

    let starch = || sandbox.command_of(&sandbox.path("bin/starch"));
    let listed = Ran::of(starch().arg("plugins")).success();
    assert!(listed.contains("::Redis") && listed.lines().all(|line| line.contains("/lib/starch/lib")), "{listed}");
    let service = Service::start(starch().args(["serve", "--listen=127.0.0.1:0", "--config=share/starch/starch.toml"]));
    assert_eq!(service.begin(&service.create(json!({"a": 1})))["data"], json!({"a": 1}));

    Ran::of(starch().args(["new", "store", "Acme::Packed"])).success();
    let dir = sandbox.path("acme-packed");
    assert!(fs::read_to_string(dir.join("Cargo.toml")).unwrap().contains("/share/starch/sdk/plugin-api"));
    succeed(command("cargo", &dir, "default").arg("build"));
    install(&dir, "acme_packed", &sandbox);
    assert_eq!(Ran::of(starch().args(["state", "set", "a", "n", "1"])).success(), "saved\n");
}
