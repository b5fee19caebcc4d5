//! Calling the methods that need no state.

use serde::Serialize;
use serde::de::DeserializeOwned;
use starch_plugin_api as api;
use starch_plugin_api::wire::code::visit;
use starch_plugin_api::wire::{Answer, Message, Subject, View};

use super::chain::{Frame, Reach, Target};
use super::edits::Event;
use super::method::{decode_result, encode_args};
use crate::error::{Error, Result};
use crate::manager::Manager;
use crate::manager::context::Context;

impl Manager {
    /// Calls a method that a plugin adds and that needs no state. Pass `()` for no arguments.
    ///
    /// ```
    /// # async fn example(manager: &starch::Manager) -> starch::Result<()> {
    /// let sessions: Vec<serde_json::Value> = manager.call("users.sessions", serde_json::json!({"user": 42})).await?;
    /// # Ok(()) }
    /// ```
    ///
    /// # Errors
    ///
    /// [`Error::Invalid`] for an unknown method, one that needs a state, wrong arguments or a result that is no `T`; and
    /// whatever the method raises.
    pub async fn call<T: DeserializeOwned>(&self, method: &str, args: impl Serialize) -> Result<T> {
        let args = encode_args(args)?;
        decode_result(method, &self.call_stateless(method, &args, Context::default()).await?)
    }

    /// `args` is JSON.
    pub(crate) async fn call_stateless(&self, method: &str, args: &str, context: Context) -> Result<Answer> {
        let frame = Frame::of(self, method, Reach::Stateless, None)?;
        let answer = frame.run(args, &mut NoState { manager: self, context }).await?;
        // No request's end follows, and what the method wrote may be a revocation.
        self.flush().await.map(|()| answer)
    }
}

/// The host's side of `plugin_api::Caller`.
struct NoState<'a> {
    manager: &'a Manager,
    context: Context,
}

impl Subject for NoState<'_> {
    fn read(&self, code: u32, name: &str, index: u64) -> Option<View<'_>> {
        match code {
            visit::HAS_STATELESS => self.manager.chain(name, Reach::Stateless).map(|_| View::of_number(1)),
            _ => self.context.read(code, name, index),
        }
    }

    fn write(&mut self, message: Message<'_>) -> api::Result<Answer> {
        if message.code() != visit::SET_NOTE {
            return Err(message.unsupported());
        }
        self.context.set_note(message.name(), message.text());
        Ok(Answer::empty())
    }
}

impl Target for NoState<'_> {
    fn id(&self) -> &str {
        ""
    }

    async fn serve_method(&mut self, message: Message<'_>, caller: &Frame<'_>) -> Result<Answer> {
        match message.code() {
            visit::CALL_STATELESS => {
                let frame = Frame::of(self.manager, message.name(), Reach::Stateless, Some(caller))?;
                frame.run(message.text(), self).await
            }
            visit::ANNOUNCE_NOW => {
                let event = Event::of_plugin(message)?;
                event.tell(self.manager, self).await;
                Ok(Answer::empty())
            }
            _ => Err(Error::Plugin(message.unsupported().to_string())),
        }
    }
}
