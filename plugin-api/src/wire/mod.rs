//! The protocol between a host and its plugins. It is for the host and the export macros, not for plugin authors:
//! its Rust names may change in any version, while its codes and layouts never do.
#![allow(missing_docs)]

mod answer;
pub mod code;
mod definition;
mod descriptor;
mod message;
mod panics;

pub use starch_plugin_macros::symbol_stem;

pub use crate::abi::{Entry, Handle, Header, MAGIC, Object, Port, Replying, Subject};
pub use answer::Answer;
pub use definition::{PluginDefinition, StoreDefinition};
pub use descriptor::{Context, Descriptor, MethodSpec, WrapperSpec, is_wrapped};
pub use message::{Message, View};
pub use panics::{mask_ids, mask_panics};

/// Each entry symbol is this, followed by the plugin's absolute name in lower case without separators.
pub const SYMBOL_PREFIX: &str = "starch_entry_";
