//! For each event, the plugins that hook it.

use std::sync::Arc;

use starch_plugin_api::wire::code::role;
use starch_plugin_api::wire::{Answer, Handle, Message, Port, Subject, mask_ids};
use starch_plugin_api::{self as api, ErrorKind, Operation};

use super::environment::Environment;
use super::methods::MethodTable;
use crate::error::{Error, Result};
use crate::loader::Library;

/// One role of one plugin.
#[derive(Clone)]
pub struct Hook {
    plugin: String,
    object: Handle,
    environment: Arc<Environment>,
}

impl Hook {
    #[inline]
    pub fn ask(&self, message: Message<'_>, port: Port<'_>) -> Result<Answer> {
        self.object.ask(message, port).map_err(|error| self.explain(&error, ""))
    }

    pub async fn run(&self, message: Message<'_>) -> Result<Answer> {
        self.object.run(message, Port::none()).await.map_err(|error| self.explain(&error, ""))
    }

    /// Runs on `state`. Its id, which `id_of` gives, is kept out of an error.
    pub async fn run_on<S: Subject>(
        &self,
        message: Message<'_>,
        state: &mut S,
        id_of: fn(&S) -> &str,
    ) -> Result<Answer> {
        let answer = self.object.run(message, Port::new(state)).await;
        answer.map_err(|error| self.explain(&error, id_of(state)))
    }

    #[cold]
    fn explain(&self, error: &api::Error, id: &str) -> Error {
        if let Some(refusal) = Error::of_refusal(error) {
            return refusal;
        }
        let message = self.environment.secrets.scrub_with_id(error.message(), id);
        // A panic may quote any id that the plugin saw.
        let message = if error.kind() == ErrorKind::Panicked { mask_ids(&message) } else { message };
        Error::classify(error.kind(), format!("{}: {message}", self.plugin), Error::Plugin)
    }
}

/// Each list is in the order of the config.
#[derive(Default)]
pub struct Hooks {
    pub manager: Vec<Hook>,
    pub http: Vec<Hook>,
    pub reads_form: bool,
    pub reads_request: bool,
    pub carries_id: bool,
    pub methods: MethodTable<Hook>,
    pub stateless: MethodTable<Hook>,
    pub events: Vec<Hook>,
    state: [Vec<Hook>; Operation::KNOWN.len()],
}

impl Hooks {
    pub fn of(&self, operation: Operation) -> &[Hook] {
        &self.state[operation as usize]
    }

    /// A wrapper that guards nothing is most likely a mistake in the config.
    pub fn warn_of_idle_wrappers(&self) {
        for (patterns, hook) in self.methods.idle_wrappers().chain(self.stateless.idle_wrappers()) {
            tracing::warn!("{} wraps {}, which no listed plugin adds", hook.plugin, patterns.join(", "));
        }
    }

    pub fn add(&mut self, library: &Library, instance: &Handle, environment: &Arc<Environment>) -> Result<()> {
        let descriptor = &library.descriptor;
        self.reads_form |= descriptor.reads_form;
        self.reads_request |= descriptor.reads_request;
        self.carries_id |= descriptor.carries_id();
        for &role in &descriptor.roles {
            let object = library.role(instance, role)?;
            let hook = Hook { plugin: library.name().to_owned(), object, environment: environment.clone() };
            match role {
                role::MANAGER => self.manager.push(hook),
                role::HTTP => self.http.push(hook),
                role::EVENTS => self.events.push(hook),
                role::METHODS => self.methods.add(&hook, &descriptor.methods, &descriptor.wraps),
                role::STATELESS => {
                    self.stateless.add(&hook, &descriptor.stateless_methods, &descriptor.stateless_wraps)
                }
                role::STATE => {
                    let hooked =
                        self.state.iter_mut().enumerate().filter(|(bit, _)| descriptor.operations >> bit & 1 == 1);
                    hooked.for_each(|(_, hooks)| hooks.push(hook.clone()));
                }
                _ => {}
            }
        }
        Ok(())
    }
}
