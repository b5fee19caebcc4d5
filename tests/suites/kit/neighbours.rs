//! Starch beside the database libraries that also link SQLite.

use std::process::Command;

use starch_tests::{Ran, repository};

#[test]
fn the_manuals_dependency_resolves_beside_sqlx_diesel_and_sea_orm() {
    let report = Ran::of(Command::new(repository().join("tests/neighbours/run")).arg("resolve")).success();
    for library in ["sqlx 0.8.", "sqlx 0.9.", "diesel 2.", "sea-orm 1."] {
        assert!(report.contains(&format!("ok: {library}")), "{report}");
    }
}
