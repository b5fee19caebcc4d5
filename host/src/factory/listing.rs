//! The libraries that a config could name.

use std::path::PathBuf;

use starch_plugin_api::OptionSpec;

use super::builder::Builder;
use crate::error::Result;
use crate::loader::{Family, Library};

/// A store, plugin or proxy, as [`Builder::libraries`] lists it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct LibraryInfo {
    /// What a config calls it.
    pub name: String,
    /// Whether it is a store, a plugin or a proxy.
    pub family: Family,
    /// The version of its crate.
    pub version: String,
    /// A line on what it does.
    pub about: String,
    /// Its file, or `None` if it is linked into the program.
    pub path: Option<PathBuf>,
    /// Its options, whether they stand at the top level or in a store's table.
    pub options: Vec<OptionSpec>,
    /// The names of the methods that it adds.
    pub methods: Vec<String>,
}

impl LibraryInfo {
    fn of(library: &Library) -> Self {
        let descriptor = &library.descriptor;
        let of_stores = descriptor.wrapper.iter().flat_map(|wrapper| &wrapper.options);
        Self {
            name: descriptor.name.clone(),
            family: library.family(),
            version: descriptor.version.clone(),
            about: descriptor.about.clone(),
            path: library.path.clone(),
            options: descriptor.options.iter().chain(of_stores).cloned().collect(),
            methods: descriptor.all_methods().into_iter().map(|method| method.name).collect(),
        }
    }
}

impl Builder {
    /// Lists what each name would load, as `starch plugins` does: the libraries on the search path and the linked ones.
    ///
    /// It starts no store, but it loads every library, and they stay loaded. One that cannot be used is logged and left out.
    ///
    /// ```
    /// # pollster::block_on(async {
    /// for library in starch::Manager::builder().file("examples/starch.toml").libraries().await? {
    ///     println!("{} {} {} {:?}", library.family, library.name, library.version, library.path);
    /// }
    /// # Ok::<_, starch::Error>(()) }).unwrap();
    /// ```
    ///
    /// # Errors
    ///
    /// [`Error::Config`](crate::Error::Config) if the config cannot be read, or its `plugins_dir` is wrong.
    pub async fn libraries(self) -> Result<Vec<LibraryInfo>> {
        Ok(self.factory().await?.loader().usable().iter().map(|library| LibraryInfo::of(library)).collect())
    }
}
