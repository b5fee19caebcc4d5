//! An option of every kind.

use std::collections::BTreeMap;
use std::path::PathBuf;

use serde::Deserialize;
use starch_plugin_api::{Expires, Options, Seconds, Secret, StoreConfig, Value, json};

#[derive(Deserialize, Options)]
pub struct Config {
    /// Text.
    #[option(default = "plain")]
    pub witness_text: String,
    /// A table.
    pub witness_table: Option<Table>,
    /// A store of the plugin's own.
    pub witness_store: Option<StoreConfig>,
}

#[derive(Deserialize, Options)]
pub struct Table {
    /// A boolean.
    flag: bool,
    /// A whole number.
    count: u8,
    /// Any number.
    ratio: f64,
    /// A duration.
    pause: Seconds,
    /// A duration in whole seconds.
    life: Expires,
    /// A path.
    file: PathBuf,
    /// A choice.
    side: Side,
    /// A list.
    names: Vec<String>,
    /// A map.
    sizes: BTreeMap<String, u32>,
    /// A secret.
    password: Secret,
    /// Anything.
    rest: Value,
}

#[derive(Debug, Deserialize, Options)]
enum Side {
    Left,
    Right,
}

impl Table {
    pub fn to_json(&self) -> Value {
        json!({
            "flag": self.flag,
            "count": self.count,
            "ratio": self.ratio,
            "pause": self.pause.to_string(),
            "life": self.life,
            "file": self.file,
            "side": format!("{:?}", self.side),
            "names": self.names,
            "sizes": self.sizes,
            "password": self.password.expose(),
            "rest": self.rest,
        })
    }
}
