//! Starch in apps that use other libraries: those that also link SQLite, and tower-sessions.

use std::process::Command;

use starch_tests::{Ran, build_dir, repository};

use crate::outside::{command, succeed};

#[test]
fn the_manuals_dependency_resolves_beside_sqlx_diesel_and_sea_orm() {
    let report = Ran::of(Command::new(repository().join("tests/neighbours/run")).arg("resolve")).success();
    for library in ["sqlx 0.8.", "sqlx 0.9.", "diesel 2.", "sea-orm 1."] {
        assert!(report.contains(&format!("ok: {library}")), "{report}");
    }
}

#[test]
fn the_store_for_tower_sessions_passes_its_scenarios_and_its_example_runs() {
    let target = build_dir().with_file_name("kit").join("tower-sessions");
    for args in [&[][..], &["--doc", "--package", "starch-host", "tower_sessions"]] {
        let mut cargo = command("cargo", &repository().join("tests/tower-sessions"), "default");
        // Its own lock file may name versions that the workspace has not fetched.
        cargo.args(["test", "--locked", "--config", "net.offline=false", "--target-dir"]).arg(&target);
        let report = succeed(cargo.args(args));
        assert!(report.contains("... ok"), "{report}");
    }
}
