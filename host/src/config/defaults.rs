//! Which config is used when none is named: a file, or else one made of the environment's variables.
//!
//! This file and the table of linked plugins are the only places where the host names a plugin.

use std::env::{self, VarError};
use std::path::{Path, PathBuf};

use serde_json::{Value, json};

use super::address::full_path;
use super::document::{Document, Origin, parse_structure};
use crate::error::{Error, Result};

const FILE: &str = "starch.toml";
/// What people may take for the default file.
const OTHER_FILES: [&str; 3] = ["starch.json", "starch.yaml", "starch.yml"];

const CONFIG_FILE: &str = "STARCH_CONFIG_FILE";
const STORE: &str = "STARCH_STORE";
const LISTEN: &str = "STARCH_LISTEN";
const TOKEN: &str = "STARCH_TOKEN";
/// Each variable, and the key that it gives.
const KEYS: [(&str, &str); 3] = [(STORE, "store"), (LISTEN, "service.listen"), (TOKEN, "service.token")];

/// How a config takes the value of the environment variable `name`.
pub fn variable_proxy(name: &str) -> String {
    format!(r#"["&proxy", "::Env", "get", "{name}"]"#)
}

/// The config in `named`, or else the first of `$STARCH_CONFIG_FILE`, `./starch.toml` and the variables.
pub fn find(named: Option<&Path>) -> Result<Document> {
    let mut notices = Vec::new();
    let in_variable = variable(CONFIG_FILE, &mut notices)?.and_then(|path| full_path(&path, Path::new("")));
    if named.is_some_and(|named| in_variable.as_ref().is_some_and(|other| other != named)) {
        notices.push(format!("{CONFIG_FILE} is passed over, since --config names the config"));
    }
    let named = named.map(Path::to_owned).or(in_variable);
    if named.is_none() {
        notices.extend(OTHER_FILES.into_iter().filter(|file| Path::new(file).exists()).map(|file| {
            format!("{file} is passed over; a config is {FILE}, or the TOML or JSON file in --config or {CONFIG_FILE}")
        }));
    }
    // A link that leads nowhere is a config that cannot be read, and no reason to run without one.
    let default = || Some(PathBuf::from(FILE)).filter(|path| path.symlink_metadata().is_ok());
    let mut document = match named.or_else(default) {
        Some(path) => Document::from_file(&path).inspect(|file| notices.extend(overruled(file, &path)))?,
        None => of_variables(&mut notices)?,
    };
    document.notices.append(&mut notices);
    Ok(document)
}

/// The config as its source has it now. One that came from a file still needs that file.
pub fn read_again(document: &Document) -> Result<Document> {
    match document.origin {
        Origin::Variables => find(None),
        _ => document.read_again(),
    }
}

/// A notice for each variable that is set, and that the file does not use.
fn overruled(file: &Document, path: &Path) -> Vec<String> {
    let is_set = |name: &str| env::var_os(name).is_some_and(|value| !value.is_empty());
    let is_used = |name: &str| file.texts().iter().any(|(_, text)| *text == name);
    let unused = KEYS.into_iter().filter(|(name, _)| is_set(name) && !is_used(name));
    unused
        .map(|(name, key)| format!("{name} is passed over, since {} is the config; set {key} there", path.display()))
        .collect()
}

fn variable(name: &str, notices: &mut Vec<String>) -> Result<Option<String>> {
    match env::var(name) {
        // An empty token is refused later: passing it over would leave the service open.
        Ok(value) if value.trim().is_empty() && name != TOKEN => {
            notices.push(format!("{name} is passed over, since it is empty"));
            Ok(None)
        }
        Ok(value) => Ok(Some(value.trim().to_owned())),
        Err(VarError::NotPresent) => Ok(None),
        Err(VarError::NotUnicode(_)) => Err(Error::Config(format!("{name} is not UTF-8"))),
    }
}

fn of_variables(notices: &mut Vec<String>) -> Result<Document> {
    let store = variable(STORE, notices)?.map(|url| store_at(&url, notices)).transpose()?;
    let token = variable(TOKEN, notices)?;
    let token = token.map(|text| parse_structure(&text).filter(Value::is_array).unwrap_or(text.into()));
    let mut document = Document::from_value(json!({
        "plugins": ["::CookieArgs"],
        "store": store.unwrap_or(json!({"class": "::Memory"})),
        "service": {"listen": variable(LISTEN, notices)?, "token": token},
    }));
    document.origin = Origin::Variables;
    document.variables = KEYS.into_iter().filter(|(name, _)| env::var_os(name).is_some()).collect();
    Ok(document)
}

/// The table of the store that `url` stands for.
fn store_at(url: &str, notices: &mut Vec<String>) -> Result<Value> {
    let (scheme, rest) = url.split_once(':').unwrap_or_default();
    let class = match &*scheme.to_lowercase() {
        "redis" | "rediss" => "::Redis",
        "postgres" | "postgresql" => "::Postgres",
        "mysql" => "::MySQL",
        "memcached" | "memcacheds" => "::Memcached",
        "sqlite" => {
            let path = rest.strip_prefix("//").unwrap_or(rest);
            let (path, parameters) = path.split_once('?').unwrap_or((path, ""));
            if !parameters.is_empty() {
                notices.push(format!("what follows the ? in {STORE} is passed over, since a file takes no parameters"));
            }
            return Ok(match path.trim_start_matches('/') {
                ":memory:" => json!({"class": "::Memory"}),
                _ => json!({"class": "::SQLite", "path": path}),
            });
        }
        // Not quoted: a URL may hold a password.
        _ => {
            return Err(Error::Config(format!(
                "{STORE} is not the URL of a store\n  start it with redis://, rediss://, postgres://, mysql://, \
                 memcached:// or sqlite:, with no quotes; any other store takes a config file"
            )));
        }
    };
    Ok(json!({"class": class, "url": url}))
}
