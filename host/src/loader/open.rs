//! Opens a library and shakes hands with it, in stages: the header, the version, the layout.

use std::error::Error;
use std::io::Read;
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

/// The module of the library at `path`, whose plugin has the name `stem`.
pub fn open(path: &Path, stem: &str) -> Result<Handle, OpenError> {
    check_complete(path)?;
    // SAFETY: loading runs the library's initialisers. Plugins are trusted code that the operator put on the search path.
    let library = unsafe { Library::new(path) }.map_err(|source| {
        let cause = source.source().unwrap_or(&source).to_string();
        OpenError::NotALibrary { cause: cause.trim_start_matches(&format!("{}: ", path.display())).into(), source }
    })?;
    // Never unloaded: its threads, thread-local destructors and vtables outlive every handle.
    let library: &'static Library = Box::leak(Box::new(library));

    let symbol = format!("{SYMBOL_PREFIX}{stem}");
    // SAFETY: the symbol is only taken as an address.
    let address = *unsafe { library.get::<*const Header>(symbol.as_str()) }
        .map_err(|source| OpenError::NoEntry(symbol.clone(), source))?;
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

/// Refuses an ELF file that is cut short, as by a copy that is still under way: mapping it would crash the process.
fn check_complete(path: &Path) -> Result<(), OpenError> {
    let mut header = [0; 64];
    let mut file = std::fs::File::open(path)?;
    if file.read_exact(&mut header).is_err() || !header.starts_with(b"\x7fELF\x02\x01") {
        return Ok(());
    }
    let field =
        |at: usize, size: usize| header[at..at + size].iter().rev().fold(0, |sum, byte| sum << 8 | u64::from(*byte));
    // Linkers put the section headers last.
    let end = field(0x28, 8).saturating_add(field(0x3a, 2) * field(0x3c, 2));
    if file.metadata()?.len() < end {
        return Err(OpenError::Refused("it is cut short; copy it again".into()));
    }
    Ok(())
}
