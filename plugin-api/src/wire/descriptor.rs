//! What a library says of itself, and what the host tells it. Both travel as JSON, so they can gain fields.

use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use crate::host::WrappedStore;
use crate::options::OptionSpec;

#[derive(Clone, Debug, Default, Deserialize, Serialize)]
#[serde(default)]
pub struct Descriptor {
    pub name: String,
    pub version: String,
    pub about: String,
    pub is_store: bool,
    /// A store that handles whole calls, so that the host adds nothing for it.
    pub is_composite: bool,
    /// A store that only names another store.
    pub is_alias: bool,
    /// A store's options, or a plugin's top-level ones.
    pub options: Vec<OptionSpec>,
    pub roles: Vec<u64>,
    /// A bit for each state operation that is hooked.
    pub operations: u64,
    pub reads_form: bool,
    pub methods: Vec<MethodSpec>,
    pub bundle: Vec<String>,
    pub wrapper: Option<WrapperSpec>,
}

#[derive(Clone, Debug, Default, Deserialize, Serialize)]
#[serde(default)]
pub struct MethodSpec {
    pub name: String,
    pub help: String,
}

#[derive(Clone, Debug, Default, Deserialize, Serialize)]
#[serde(default)]
pub struct WrapperSpec {
    pub root_only: bool,
    pub options: Vec<OptionSpec>,
}

#[derive(Clone, Debug, Default, Deserialize, Serialize)]
#[serde(default)]
pub struct Context {
    pub config_dir: PathBuf,
    pub namespace: Vec<String>,
    pub key_separator: String,
    pub wrapped: Option<WrappedStore>,
}
