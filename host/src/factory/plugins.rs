//! Loads the listed plugins, unpacks bundles, and creates each plugin once.

use std::sync::Arc;

use serde_json::Value;
use starch_plugin_api::wire::code::module;
use starch_plugin_api::wire::{Answer, Handle, Message, Port};
use starch_plugin_api::{self as api, ErrorKind};

use super::services::Services;
use super::{Factory, lock};
use crate::config::{Table, child};
use crate::error::{Error, Result};
use crate::loader::{Family, Library};
use crate::pipeline::parts::Part;

impl Factory {
    /// The plugins that `names` stand for, in order, each once.
    pub(super) fn expand(&self, names: &[String]) -> Result<Vec<Arc<Library>>> {
        let mut plugins = Vec::new();
        for (index, name) in names.iter().enumerate() {
            self.include(name, &self.document.place(&format!("plugins[{index}]")), &mut Vec::new(), &mut plugins)?;
        }
        Ok(plugins)
    }

    fn include(
        &self,
        name: &str,
        place: &str,
        bundles: &mut Vec<String>,
        plugins: &mut Vec<Arc<Library>>,
    ) -> Result<()> {
        let within = bundles.last().map(|bundle| format!(", which the bundle {bundle} names")).unwrap_or_default();
        let loaded = self.loader().load(Family::Plugin, name, &format!("{within}{place}"));
        let library = loaded.map_err(|error| Error::Config(error.to_string()))?;
        let is_cycle = bundles.iter().any(|bundle| bundle == library.name());
        bundles.push(library.name().to_owned());
        if is_cycle {
            let cycle = bundles.join(" -> ");
            return Err(Error::Config(format!("bundles form a cycle: {cycle}{place}\n  take one out of the other")));
        }
        if plugins.iter().all(|plugin| plugin.name() != library.name()) {
            for member in &library.descriptor.bundle {
                self.include(member, place, bundles, plugins)?;
            }
            plugins.push(library);
        }
        bundles.pop();
        Ok(())
    }

    /// The plugin of `library`, built from the top-level options. One that serves as a proxy too is built only once.
    pub(super) async fn instance(self: &Arc<Self>, library: &Library) -> Result<(Handle, Part)> {
        let name = library.name();
        let specs = &library.descriptor.options;
        let known = lock(&self.instances).get(name).cloned();
        match known {
            Some(Some(known)) => return Ok(known),
            Some(None) => {
                return Err(Error::Config(format!("an option of {name} uses {name} as its proxy; give it plainly")));
            }
            None => lock(&self.instances).insert(name.to_owned(), None),
        };
        let options = self.options(specs, &self.top(), "").await?;
        let message = Message::new(module::CREATE_PLUGIN);
        let answer = self.create(library, message, &options, "", Services::new(self, library), None).await?;
        let instance = (library.object_in(answer)?, Part::of_library(library, specs, &options));
        lock(&self.instances).insert(name.to_owned(), Some(instance.clone()));
        Ok(instance)
    }

    /// Calls a constructor of `library` with `options`, which stand in the table at `at`. `wrapped` is for a store plugin.
    pub(super) async fn create(
        &self,
        library: &Library,
        message: Message<'_>,
        options: &Table,
        at: &str,
        services: Services,
        wrapped: Option<Handle>,
    ) -> Result<Answer> {
        library.notice.iter().for_each(|notice| self.notice(notice.clone()));
        let failure = services.failure.clone();
        let wrapper = library.descriptor.wrapper.as_ref().filter(|_| wrapped.is_some());
        let specs = wrapper.map_or(&library.descriptor.options, |wrapper| &wrapper.options);
        // A plugin without options takes `()`.
        let options = if specs.is_empty() { Value::Null } else { Value::Object(options.clone()) }.to_string();
        let objects: Vec<_> = [Handle::new(services)].into_iter().chain(wrapped).collect();
        let created = library.module.run(message.with_text(&options).with_objects(&objects), Port::none()).await;
        created.map_err(|error| lock(&failure).take().unwrap_or_else(|| self.explain_start(library, at, &error)))
    }

    fn explain_start(&self, library: &Library, at: &str, error: &api::Error) -> Error {
        if let Some(option) = error.option_name() {
            let is_at_top = self.top().contains_key(option) && !self.document.has(&child(at, option));
            return self.error_at(&child(if is_at_top { "" } else { at }, option), error);
        }
        let cause = self.environment.secrets.scrub(error.message());
        let remedy = match error.kind() {
            ErrorKind::Panicked => "\n  this is a fault in its code; tell its author, or take it out of the config",
            _ => "",
        };
        let subject = format!("the {} {} cannot start{}", library.family(), library.name(), self.document.place(at));
        let otherwise = if library.family() == Family::Store { Error::Store } else { Error::Plugin };
        Error::classify(error.kind(), format!("{subject}\n  {cause}{remedy}"), otherwise)
    }
}
