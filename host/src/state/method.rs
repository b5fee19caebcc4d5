//! Calling the methods that plugins add.

use std::any::type_name;

use serde::Serialize;
use serde::de::DeserializeOwned;
use starch_plugin_api::Operation;
use starch_plugin_api::wire::Answer;

use super::State;
use super::chain::{Frame, Reach};
use super::step::Step;
use crate::error::{Error, Result, quoted};
use crate::manager::Manager;

/// A method that a plugin has, with its arguments.
pub(crate) struct Method<'a> {
    frame: Frame<'a>,
    args: &'a str,
}

impl Step for Method<'_> {
    type Output = Answer;

    fn may_change_id(&self) -> bool {
        true
    }

    async fn apply(&mut self, state: &mut State) -> Result<Answer> {
        let frame = self.frame;
        self.frame.is_retry = true;
        frame.run(self.args, state).await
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
        Ok(Method { frame: Frame::of(self, name, Reach::All, None)?, args })
    }
}

impl State {
    /// Calls a method that a plugin adds, atomically like [`update`](Self::update). Pass `()` for no arguments.
    ///
    /// ```
    /// # pollster::block_on(async {
    /// let mut state = starch::Manager::from_file("examples/starch.toml").await?.state()?;
    ///
    /// let cookie: serde_json::Value = state.call("cookie_args", ()).await?;
    /// assert_eq!(cookie["name"], "session");
    /// # Ok::<_, starch::Error>(()) }).unwrap();
    /// ```
    ///
    /// # Errors
    ///
    /// [`Error::Invalid`] for an unknown method, wrong arguments or a result that is no `T`; whatever the method raises;
    /// and those of [`update`](Self::update).
    pub async fn call<T: DeserializeOwned>(&mut self, method: &str, args: impl Serialize) -> Result<T> {
        let args = encode_args(args)?;
        decode_result(method, &self.call_method(self.manager.clone().method(method, &args)?).await?)
    }

    pub(crate) async fn call_method(&mut self, method: Method<'_>) -> Result<Answer> {
        Box::pin(self.transact(Operation::Call, method)).await
    }
}
