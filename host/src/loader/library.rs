//! A store, plugin or proxy that passed the handshake.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use starch_plugin_api::wire::code::module;
use starch_plugin_api::wire::{Answer, Descriptor, Entry, Handle, Message, Port};

use super::image;
use super::name::Family;
use super::open::OpenError;
use crate::error::{Error, Result};

pub struct Library {
    pub module: Handle,
    pub descriptor: Descriptor,
    /// Its file, or `None` if it is linked in.
    pub path: Option<PathBuf>,
    /// The same for as long as the library's code is, wherever its file moves.
    pub build: usize,
    /// What its operator should know of how it was loaded.
    pub notice: Option<String>,
}

impl Library {
    pub(super) fn of_file(path: &Path, stem: &str) -> Result<Arc<Self>, OpenError> {
        let image = image::load(path)?;
        let notice = image.why_in_place.as_ref().map(|why| {
            let remedy = "replace it with `mv` or `install`: writing over it would crash the process";
            format!("{} is loaded in place, since {why}; {remedy}", path.display())
        });
        let library = Self::describe(image.module(path, stem)?, std::ptr::from_ref(image).addr())?;
        Ok(Arc::new(Self { path: Some(path.to_owned()), notice, ..library }))
    }

    pub(super) fn linked(entry: &'static Entry) -> Result<Arc<Self>, OpenError> {
        Self::describe(entry.open()?, std::ptr::from_ref(entry).addr()).map(Arc::new)
    }

    fn describe(module: Handle, build: usize) -> Result<Self, OpenError> {
        let answer = module.ask(Message::new(module::DESCRIBE), Port::none());
        let descriptor = serde_json::from_str(answer.map_err(|error| error.to_string())?.text())?;
        Ok(Self { module, descriptor, path: None, build, notice: None })
    }

    pub fn name(&self) -> &str {
        &self.descriptor.name
    }

    pub fn origin(&self) -> String {
        self.path.as_ref().map_or_else(|| "built-in".to_owned(), |path| path.display().to_string())
    }

    pub fn family(&self) -> Family {
        Family::of(&self.descriptor)
    }

    /// The object that one of this library's constructors answered with.
    pub fn object_in(&self, answer: Answer) -> Result<Handle> {
        answer.into_object().ok_or_else(|| Error::Plugin(format!("{} created nothing", self.name())))
    }

    /// The object that fills `role` for `plugin`, an instance of this library.
    pub fn role(&self, plugin: &Handle, role: u64) -> Result<Handle> {
        let answer = plugin.ask(Message::new(module::ROLE).with_number(role), Port::none());
        self.object_in(answer.map_err(|e| Error::classify(e.kind(), format!("{}: {e}", self.name()), Error::Plugin))?)
    }
}
