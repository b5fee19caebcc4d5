//! From a name in the config to a loaded library.

#[allow(unsafe_code)]
mod c_store;
#[allow(unsafe_code)]
mod copy;
mod elf;
#[allow(unsafe_code)]
pub mod image;
mod library;
mod linked;
mod name;
#[allow(unsafe_code)]
mod open;
mod search;

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::Arc;

use starch_plugin_api::wire::Entry;

pub use library::Library;
#[cfg(feature = "cli")]
pub use name::snake_case;
pub use name::{Family, stem};

use crate::config::nearest;
use open::OpenError;

/// Why a name gave no library. The text says what to do about it.
#[derive(Debug, thiserror::Error)]
pub enum LoadError {
    #[error("{0}")]
    NotFound(String),
    /// It is no name, or the name of another family's library.
    #[error("{0}")]
    WrongName(String),
    #[error("{subject}\n  {source}")]
    Unusable { subject: String, source: OpenError },
}

pub struct Loader {
    folders: Vec<PathBuf>,
    /// By stem. The first file of a stem hides the later ones.
    files: BTreeMap<String, PathBuf>,
    linked: BTreeMap<String, &'static Entry>,
    /// Whether hints may open libraries that the config does not name.
    hints_open_libraries: bool,
}

impl Loader {
    /// Searches `configured`, then the usual folders. `own` are plugins that the program links in.
    pub fn new(configured: &[PathBuf], own: &[&'static Entry], hints_open_libraries: bool) -> Self {
        let folders = search::folders(configured);
        let mut linked: BTreeMap<_, _> = linked::ALL.iter().map(|(name, entry)| (stem(name), *entry)).collect();
        for entry in own {
            if let Ok(library) = Library::linked(entry) {
                linked.extend(library.family().stems(library.name()).into_iter().take(1).map(|stem| (stem, *entry)));
            }
        }
        Self { files: search::libraries(&folders), folders, linked, hints_open_libraries }
    }

    fn open(&self, stem: &str) -> Option<Result<Arc<Library>, OpenError>> {
        Some(match self.files.get(stem) {
            Some(path) => search::check_permissions(path)
                .and_then(|()| Library::of_file(path, stem))
                .map_err(|source| OpenError::InFile(path.clone(), Box::new(source))),
            None => Library::linked(self.linked.get(stem)?),
        })
    }

    /// Loads `name`. `place` says where the config names it, for the error.
    pub fn load(&self, family: Family, name: &str, place: &str) -> Result<Arc<Library>, LoadError> {
        if name.contains(['/', '@', '=']) {
            // Not quoted: a URL may hold a password.
            let remedy =
                "`starch plugins` lists the names; a URL or path goes in an option, such as url or plugins_dir";
            return Err(LoadError::WrongName(format!("the name of a {family} is no URL or path{place}\n  {remedy}")));
        }
        let Some(opened) = family.stems(name).iter().find_map(|stem| self.open(stem)) else {
            return Err(self.not_found(family, name, place));
        };
        let subject = format!("cannot load the {family} {name:?}{place}");
        let library = opened.map_err(|source| LoadError::Unusable { subject, source })?;
        if !family.admits(&library.descriptor) {
            return Err(misplaced(library.family(), family, name, place));
        }
        Ok(library)
    }

    fn family_by_file(&self, name: &str) -> Option<Family> {
        let has = |stem: &String| self.files.contains_key(stem) || self.linked.contains_key(stem);
        Family::ALL.into_iter().find(|family| family.stems(name).iter().any(has))
    }

    /// What `name` is, or else what it is nearest to. A store comes before a plugin of the same name.
    #[cfg(feature = "cli")]
    pub fn family_of(&self, name: &str) -> Family {
        let opened = self.family_by_file(name).map(|family| {
            let library = family.stems(name).iter().find_map(|stem| self.open(stem));
            library.and_then(Result::ok).map_or(family, |library| library.family())
        });
        let near = || Family::ALL.into_iter().find(|family| self.nearest(*family, name).is_some());
        opened.or_else(near).unwrap_or(Family::Plugin)
    }

    fn nearest(&self, family: Family, name: &str) -> Option<String> {
        let known = self.names(family);
        let near = nearest(name.trim_start_matches(':'), known.iter().map(|known| known.trim_start_matches(':')))?;
        known.iter().find(|known| known.trim_start_matches(':') == near).cloned()
    }

    fn not_found(&self, family: Family, name: &str, place: &str) -> LoadError {
        if let Some(other) = self.family_by_file(name) {
            return misplaced(other, family, name, place);
        }
        let folders: Vec<_> = self.folders.iter().map(|folder| folder.display().to_string()).collect();
        let looked = format!("looked for {} in {}", family.file_name(name), folders.join(" and "));
        let add =
            "put its library in one of these, or name its folder in plugins_dir; `starch plugins` lists what there is";
        let near = || self.nearest(family, name).map_or(add.into(), |near| format!("did you mean {near:?}?"));
        let remedy = how_to_build(family, name).unwrap_or_else(near);
        LoadError::NotFound(format!("no {family} named {name:?}{place}\n  {looked}\n  {remedy}"))
    }

    /// The names of `family`. Those of files that may not be opened are spelled from the file's name.
    fn names(&self, family: Family) -> Vec<String> {
        let libraries = self.for_hints().into_iter().filter(|library| library.family() == family);
        let mut names: Vec<_> = libraries.map(|library| library.name().to_owned()).collect();
        for spelled in self.files.values().filter_map(|path| family.spell(path)) {
            if names.iter().all(|name| stem(name) != stem(&spelled)) {
                names.push(spelled);
            }
        }
        names
    }

    /// The libraries that an error may draw its hints from.
    pub fn for_hints(&self) -> Vec<Arc<Library>> {
        if self.hints_open_libraries {
            return self.open_all().into_iter().flatten().collect();
        }
        self.linked.values().filter_map(|entry| Library::linked(entry).ok()).collect()
    }

    /// Every library that can be used, by family and name. The others are logged.
    pub fn usable(&self) -> Vec<Arc<Library>> {
        let opened = self.open_all().into_iter();
        let mut usable: Vec<_> =
            opened.filter_map(|opened| opened.inspect_err(|why| tracing::warn!("{why}")).ok()).collect();
        usable.sort_by_key(|library| (library.family(), library.name().to_owned()));
        usable
    }

    /// Opens every library on the search path and every linked one. An error is a library that claims to be a plugin, but cannot be used.
    fn open_all(&self) -> Vec<Result<Arc<Library>, OpenError>> {
        let mut stems: Vec<_> = self.files.keys().chain(self.linked.keys()).collect();
        stems.sort();
        stems.dedup();
        let opened = stems.into_iter().filter_map(|stem| self.open(stem));
        opened.filter(|opened| !opened.as_ref().is_err_and(OpenError::is_no_plugin)).collect()
    }
}

/// What to do about `name`, if it is bundled but neither built nor linked in.
fn how_to_build(family: Family, name: &str) -> Option<String> {
    let stems = family.stems(name);
    let (feature, library) = linked::BUNDLED.iter().find(|(_, library)| stems.contains(&stem(library)))?;
    Some(format!(
        "it comes with Starch, but was not built: in a checkout, run `cargo build --release -p {}`; \
         with `cargo install` or as a dependency, add the feature {feature}",
        library.replace('_', "-")
    ))
}

fn misplaced(is: Family, wanted: Family, name: &str, place: &str) -> LoadError {
    let remedy = match is {
        Family::Store => format!("write class = {name:?} under [store]"),
        Family::Plugin => format!("write plugins = [{name:?}] at the top level"),
        Family::Proxy => format!(r#"use it as a value: ["&proxy", {name:?}, METHOD, ...]"#),
    };
    LoadError::WrongName(format!("{name:?} is a {is}, not a {wanted}{place}\n  {remedy}"))
}
