//! How names in a config match the names of files.

use std::env::consts::{DLL_PREFIX, DLL_SUFFIX};
use std::fmt;
use std::path::Path;

use starch_plugin_api::wire::Descriptor;
use starch_plugin_api::wire::code::role;

/// What a name stands for, which decides what its leading `::` means.
#[derive(Clone, Copy, Debug, Eq, Ord, PartialEq, PartialOrd)]
#[non_exhaustive]
pub enum Family {
    /// What `class` names.
    Store,
    /// What `plugins` lists.
    Plugin,
    /// What gives a value of the config, and nothing else.
    Proxy,
}

/// A name or a file's name in the form in which they are compared.
pub fn stem(name: &str) -> String {
    name.trim().chars().filter(|letter| !matches!(letter, ':' | '_' | '-')).collect::<String>().to_lowercase()
}

/// A library's file name without the platform's prefix and extension.
pub fn library_name(path: &Path) -> Option<&str> {
    let name = path.file_name()?.to_str()?.strip_suffix(DLL_SUFFIX)?;
    Some(name.strip_prefix(DLL_PREFIX).unwrap_or(name))
}

impl Family {
    pub(crate) const ALL: [Self; 3] = [Self::Store, Self::Plugin, Self::Proxy];

    pub(crate) fn of(descriptor: &Descriptor) -> Self {
        if descriptor.is_store {
            Self::Store
        } else if descriptor.roles == [role::PROXY] && descriptor.wrapper.is_none() && descriptor.bundle.is_empty() {
            Self::Proxy
        } else {
            Self::Plugin
        }
    }

    pub(crate) fn admits(self, descriptor: &Descriptor) -> bool {
        match self {
            Self::Store => descriptor.is_store,
            Self::Plugin => !descriptor.is_store,
            Self::Proxy => descriptor.roles.contains(&role::PROXY),
        }
    }

    /// The stems that `name` may mean, the likeliest first.
    pub(crate) fn stems(self, name: &str) -> Vec<String> {
        let mut stems = if name.trim().starts_with("::") { Vec::new() } else { vec![stem(name)] };
        stems.push(format!("starch{self}{}", stem(name)));
        if self == Self::Proxy {
            stems.push(format!("starch{}{}", Self::Plugin, stem(name)));
        }
        stems
    }

    /// The file that cargo would build for `name`.
    pub(crate) fn file_name(self, name: &str) -> String {
        let name = name.trim();
        let absolute = if name.starts_with("::") { format!("starch_{self}{name}") } else { name.to_owned() };
        format!("{DLL_PREFIX}{}{DLL_SUFFIX}", snake_case(&absolute.replace("::", "_")).escape_debug())
    }

    /// A name that finds the file at `path`, if its name says that it is of this family.
    pub(crate) fn spell(self, path: &Path) -> Option<String> {
        let words = library_name(path)?.strip_prefix(&format!("starch_{self}_"))?.split('_');
        let capitalised = words.flat_map(|word| {
            word.char_indices().map(|(at, letter)| if at == 0 { letter.to_ascii_uppercase() } else { letter })
        });
        Some("::".chars().chain(capitalised).collect())
    }
}

impl fmt::Display for Family {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(match self {
            Self::Store => "store",
            Self::Plugin => "plugin",
            Self::Proxy => "proxy",
        })
    }
}

/// `KeyVault` as `key_vault`.
pub fn snake_case(name: &str) -> String {
    let mut snake = String::new();
    for (previous, letter) in " ".chars().chain(name.chars()).zip(name.chars()) {
        snake.extend((letter.is_uppercase() && previous.is_lowercase()).then_some('_'));
        snake.extend(letter.to_lowercase());
    }
    snake
}
