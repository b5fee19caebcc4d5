//! Calling the methods that plugins add.

use std::any::type_name;

use serde::Serialize;
use serde::de::DeserializeOwned;
use starch_plugin_api::Operation;
use starch_plugin_api::wire::code::hook;
use starch_plugin_api::wire::{Answer, Message};

use super::transaction::Step;
use crate::config::nearest;
use crate::error::quoted;
use crate::factory::Hook;
use crate::{Error, Manager, Result, State};

/// A method that a plugin has, with its arguments.
pub(crate) struct Method<'a> {
    plugin: &'a Hook,
    name: &'a str,
    args: &'a str,
}

impl Step for Method<'_> {
    type Output = Answer;

    async fn apply(&mut self, state: &mut State) -> Result<Answer> {
        self.plugin.run_on(Message::new(hook::METHOD).with_name(self.name).with_text(self.args), state).await
    }
}

pub(crate) fn encode_args(args: impl Serialize) -> Result<String> {
    serde_json::to_string(&args).map_err(|error| Error::Invalid(format!("the arguments are not JSON: {error}")))
}

pub(crate) fn decode_result<T: DeserializeOwned>(method: &str, result: &Answer) -> Result<T> {
    serde_json::from_str(result.text())
        .map_err(|_| Error::Invalid(format!("the result of {} cannot be read as {}", quoted(method), type_name::<T>())))
}

impl Manager {
    /// The method `name`, with `args` as JSON.
    pub(crate) fn method<'a>(&'a self, name: &'a str, args: &'a str) -> Result<Method<'a>> {
        let methods = &self.hooks().methods;
        let plugin = methods.get(name).ok_or_else(|| {
            let hint = nearest(&name.chars().take(100).collect::<String>(), methods.keys().map(String::as_str))
                .map_or_else(|| "list the plugin that adds it".to_owned(), |near| format!("did you mean {near:?}?"));
            Error::Invalid(format!("unknown method {}: {hint}", quoted(name)))
        })?;
        Ok(Method { plugin, name, args: if args == "null" { "{}" } else { args } })
    }
}

impl State {
    /// Calls a method that a plugin adds, atomically like [`update`](Self::update). Pass `()` for no arguments.
    pub async fn call<T: DeserializeOwned>(&mut self, method: &str, args: impl Serialize) -> Result<T> {
        let args = encode_args(args)?;
        decode_result(method, &self.call_json(method, &args).await?)
    }

    pub(crate) async fn call_json(&mut self, method: &str, args: &str) -> Result<Answer> {
        let manager = self.manager.clone();
        self.call_method(manager.method(method, args)?).await
    }

    pub(crate) async fn call_method(&mut self, method: Method<'_>) -> Result<Answer> {
        Box::pin(self.transact(Operation::Call, method)).await
    }

    /// For one plugin that calls another: the changes are saved with the caller's.
    pub(super) async fn run_method(&mut self, method: &str, args: &str) -> Result<Answer> {
        self.load_for_plugin().await?;
        let manager = self.manager.clone();
        manager.method(method, args)?.apply(self).await
    }
}
