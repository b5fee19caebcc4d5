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
    pub reads_request: bool,
    /// An HTTP hook that leaves the id to other plugins.
    pub carries_no_id: bool,
    pub methods: Vec<MethodSpec>,
    /// The names or patterns of other plugins' methods.
    pub wraps: Vec<String>,
    pub stateless_methods: Vec<MethodSpec>,
    pub stateless_wraps: Vec<String>,
    pub bundle: Vec<String>,
    pub wrapper: Option<WrapperSpec>,
}

impl Descriptor {
    pub fn carries_id(&self) -> bool {
        self.roles.contains(&super::code::role::HTTP) && !self.carries_no_id
    }

    /// Each method that the plugin adds. The help of one without a state says so.
    pub fn all_methods(&self) -> Vec<MethodSpec> {
        let stateless = |MethodSpec { name, help }: &MethodSpec| MethodSpec {
            name: name.clone(),
            help: format!("Without a session. {help}"),
        };
        self.methods.iter().cloned().chain(self.stateless_methods.iter().map(stateless)).collect()
    }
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
    /// The names of the listed plugins.
    pub plugins: Vec<String>,
}

/// Whether `method` is what an entry of `wraps` names.
pub fn is_wrapped(method: &str, pattern: &str) -> bool {
    pattern.strip_suffix('*').map_or(method == pattern, |prefix| method.starts_with(prefix))
}
