//! What a connection must have, or a write could be lost, cut short or garbled with no error.

use starch_plugin_api::{Error, Result};

/// A connection's settings, as the server reports them.
pub struct Settings {
    pub autocommit: bool,
    pub sql_mode: String,
    pub character_set: String,
}

impl Settings {
    /// Names the first setting that is unsafe, and the statement that mends it.
    pub fn check(&self) -> Result<()> {
        let (fault, cure) = if !self.autocommit {
            ("autocommit off".to_owned(), "SET autocommit = 1")
        } else if !self.sql_mode.contains("STRICT") {
            ("an sql_mode that is not strict".to_owned(), "SET sql_mode = 'STRICT_ALL_TABLES'")
        } else if self.character_set != "utf8mb4" {
            (format!("the character set {}", self.character_set), "SET NAMES utf8mb4")
        } else {
            return Ok(());
        };
        Err(Error::invalid(format!("the pool's connections have {fault}: add `{cure}` to the pool's setup")))
    }
}

/// Whether the lines of `SHOW GRANTS` have a privilege that `read_only` does not stop.
pub fn overrides_read_only(grants: &[String]) -> bool {
    let privileges = ["ALL PRIVILEGES", "SUPER", "READ_ONLY ADMIN", "CONNECTION_ADMIN"];
    let mut global = grants.iter().filter_map(|grant| Some(grant.split_once(" ON *.* ")?.0));
    global.any(|granted| privileges.iter().any(|privilege| granted.contains(privilege)))
}
