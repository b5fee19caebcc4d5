//! Runs a method through the plugins that wrap it, and keeps count of how deep methods call each other.

use starch_plugin_api as api;
use starch_plugin_api::wire::code::{hook, visit};
use starch_plugin_api::wire::{Answer, Message, Subject, View};

use crate::config::nearest;
use crate::error::{Error, Result, quoted};
use crate::manager::Manager;
use crate::pipeline::hooks::Hook;

/// How deep methods may call each other, not counting the steps from a wrapper to what it wraps.
const MAX_DEPTH: usize = 16;

/// The methods that a call can find.
#[derive(Clone, Copy, Eq, PartialEq)]
pub enum Reach {
    /// A state's, and then the stateless ones.
    All,
    Stateless,
}

/// What a method runs on: a state, or a request alone.
pub trait Target: Subject {
    /// The id to keep out of errors.
    fn id(&self) -> &str;

    /// Does what the method of `caller` waits for.
    fn serve_method(&mut self, message: Message<'_>, caller: &Frame<'_>)
    -> impl Future<Output = Result<Answer>> + Send;
}

/// One plugin's turn at a method.
#[derive(Clone, Copy)]
pub struct Frame<'a> {
    name: &'a str,
    plugin: &'a Hook,
    /// The plugins that it wraps, outermost last.
    beneath: &'a [Hook],
    caller: Option<&'a Frame<'a>>,
    depth: usize,
    pub is_retry: bool,
}

impl Manager {
    pub(super) fn chain(&self, method: &str, reach: Reach) -> Option<&[Hook]> {
        let hooks = self.hooks();
        hooks.methods.get(method).filter(|_| reach == Reach::All).or_else(|| hooks.stateless.get(method))
    }

    #[cold]
    fn unknown_method(&self, method: &str) -> Error {
        let hooks = self.hooks();
        if hooks.methods.get(method).is_some() {
            return Error::Invalid(format!("the method {} needs a session: give its id", quoted(method)));
        }
        let hint = nearest(
            &method.chars().take(100).collect::<String>(),
            hooks.methods.names().chain(hooks.stateless.names()),
        )
        .map_or_else(|| "list the plugin that adds it".to_owned(), |near| format!("did you mean {near:?}?"));
        Error::Invalid(format!("unknown method {}: {hint}", quoted(method)))
    }
}

impl<'a> Frame<'a> {
    /// The turn of whoever answers when `caller` calls `name`.
    pub fn of(manager: &'a Manager, name: &'a str, reach: Reach, caller: Option<&'a Frame<'a>>) -> Result<Self> {
        let (chain, depth) = match caller {
            Some(caller) if caller.name == name && !caller.beneath.is_empty() => (Some(caller.beneath), caller.depth),
            Some(caller) if caller.depth == MAX_DEPTH => return Err(caller.endless()),
            _ => (manager.chain(name, reach), caller.map_or(1, |caller| caller.depth + 1)),
        };
        let (plugin, beneath) = chain.and_then(<[_]>::split_last).ok_or_else(|| manager.unknown_method(name))?;
        Ok(Self { name, plugin, beneath, caller, depth, is_retry: caller.is_some_and(|caller| caller.is_retry) })
    }

    #[cold]
    fn endless(&self) -> Error {
        let mut names: Vec<_> =
            std::iter::successors(Some(self), |frame| frame.caller).map(|frame| frame.name).collect();
        names.sort_unstable();
        names.dedup();
        Error::Plugin(format!("methods call each other more than {MAX_DEPTH} deep: {}", names.join(", ")))
    }

    /// `args` is JSON.
    pub async fn run<T: Target>(self, args: &str, target: &mut T) -> Result<Answer> {
        let message =
            Message::new(hook::METHOD).with_name(self.name).with_text(if args == "null" { "{}" } else { args });
        self.plugin.run_on(message, &mut MethodPort { frame: &self, target }, |port| port.target.id()).await
    }
}

struct MethodPort<'a, T> {
    frame: &'a Frame<'a>,
    target: &'a mut T,
}

impl<T: Target> Subject for MethodPort<'_, T> {
    fn read(&self, code: u32, name: &str, index: u64) -> Option<View<'_>> {
        match code {
            visit::IS_RETRY => self.frame.is_retry.then(|| View::of_number(1)),
            _ => self.target.read(code, name, index),
        }
    }

    fn write(&mut self, message: Message<'_>) -> api::Result<Answer> {
        self.target.write(message)
    }

    async fn run(&mut self, message: Message<'_>) -> api::Result<Answer> {
        self.target.serve_method(message, self.frame).await.map_err(Error::for_plugin)
    }
}
