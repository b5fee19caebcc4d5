//! Shakes hands with a library, in stages: the header, the version, the layout.

use std::path::{Path, PathBuf};

use libloading::Library;
use semver::Version;
use starch_plugin_api::API_VERSION;
use starch_plugin_api::wire::{Entry, Handle, Header, MAGIC, SYMBOL_PREFIX};

/// Why a library cannot be used.
#[derive(Debug, thiserror::Error)]
pub enum OpenError {
    #[error("{}: {source}", .0.display(), source = .1)]
    InFile(PathBuf, #[source] Box<Self>),
    #[error(transparent)]
    Io(#[from] std::io::Error),
    #[error("it is not a shared library for this system ({cause}); replace it with the plugin's cdylib")]
    NotALibrary { cause: String, source: libloading::Error },
    #[error(
        "it has no entry point {0}; a plugin needs export_plugin! or export_store!, with the name that its file has"
    )]
    NoEntry(String, #[source] libloading::Error),
    #[error("unreadable descriptor: {0}")]
    Descriptor(#[from] serde_json::Error),
    #[error("{0}")]
    Refused(String),
}

impl OpenError {
    /// Whether the library does not claim to be a plugin.
    pub fn is_no_plugin(&self) -> bool {
        matches!(self, Self::InFile(_, cause) if matches!(**cause, Self::NoEntry(..)))
    }
}

impl From<String> for OpenError {
    fn from(reason: String) -> Self {
        Self::Refused(reason)
    }
}

/// The module of `library`, which came from `path` and whose plugin has the name `stem`.
pub fn open(library: &'static Library, path: &Path, stem: &str) -> Result<Handle, OpenError> {
    let symbol = format!("{SYMBOL_PREFIX}{stem}");
    // SAFETY: the symbol is only taken as an address.
    let address = *unsafe { library.get::<*const Header>(symbol.as_str()) }
        .map_err(|source| OpenError::NoEntry(symbol.clone(), source))?;
    // SAFETY: it is the entry symbol, and the library stays loaded.
    if let Some(module) = unsafe { super::c_store::open(address) } {
        return Ok(module?);
    }
    // SAFETY: in every version of the API, a symbol of this name starts with a header.
    let header = unsafe { address.as_ref() }.filter(|header| header.magic == MAGIC);
    let header =
        header.ok_or_else(|| format!("{symbol} is not a Starch entry point; build it with starch-plugin-api"))?;

    let [major, minor, patch] = header.version.map(u64::from);
    let theirs = Version::new(major, minor, patch);
    let ours = Version::parse(API_VERSION).map_err(|error| error.to_string())?;
    let versions = format!("it was built for plugin API {theirs}, and this host has {ours}");
    let rebuild = format!("rebuild it against starch-plugin-api {}.{}", ours.major, ours.minor);
    if theirs.major < ours.major {
        return Err(format!("{versions}; {rebuild}").into());
    }
    if (theirs.major, theirs.minor) > (ours.major, ours.minor) {
        return Err(format!("{versions}; upgrade Starch, or {rebuild}").into());
    }

    // SAFETY: within one major version, the header is the start of an `Entry`, and the library stays loaded.
    let entry = unsafe { &*address.cast::<Entry>() };
    entry.open().map_err(|differences| {
        tracing::debug!("{}: {differences}", path.display());
        format!("{versions}, but its layout differs; {rebuild}, unmodified (RUST_LOG=debug lists the differences)")
            .into()
    })
}
