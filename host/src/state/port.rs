//! The host's side of `plugin_api::State`.

use starch_plugin_api::wire::code::{state as code, visit};
use starch_plugin_api::wire::{Answer, Message, Subject, View};
use starch_plugin_api::{self as api, Expires};

use super::State;
use super::chain::{Frame, Reach, Target};
use super::draft::{Draft, check_value};
use super::edits::Event;
use super::status::{Found, Prior, Status};
use crate::error::{Error, Result};

impl State {
    fn flags(&self) -> u64 {
        let flags = [
            (self.is_loaded(), code::IS_LOADED),
            (self.in_store(), code::IN_STORE),
            (self.is_dirty(), code::IS_DIRTY),
            (self.is_deleted(), code::IS_DELETED),
            (self.is_degraded(), code::IS_DEGRADED),
            (self.edits.old_id.is_some(), code::IS_ID_CHANGING),
            (self.is_gone(), code::IS_GONE),
        ];
        flags.iter().filter(|(is_set, _)| *is_set).map(|(_, flag)| flag).sum()
    }

    fn change(&mut self, message: Message<'_>) -> Result<Answer> {
        let key = message.name();
        match message.code() {
            code::MARK_DIRTY => self.edits.mark_dirty(),
            visit::SET_NOTE => self.set_note(key, message.text()),
            visit::ANNOUNCE => {
                let event = Event::of_plugin(message)?;
                if self.is_heard() {
                    self.edits.events.push(event);
                }
            }
            _ if !self.is_loaded() => {
                return Err(Error::Plugin("the state is not loaded: call `state.load().await` first".into()));
            }
            code::INSERT => {
                check_value(key, message.text())?;
                self.put(key, Some(message.text().to_owned()));
            }
            code::REMOVE => self.put(key, None),
            code::DATA => return Ok(Answer::of_text(Draft(self).to_json())),
            code::CLEAR => self.clear_keys(),
            code::SET_EXPIRES => self.put_expires(Expires::from_secs(message.number())),
            code::RESET_ID if message.number() == 0 => self.change_id(None)?,
            code::RESET_ID => self.change_id(None).map(|()| self.restart_lifetime())?,
            code::RESTORE_DEFAULTS => self.restore_defaults(),
            code::RESTART_LIFETIME => self.restart_lifetime(),
            code::REVOKE => self.take_as_revoked(),
            _ => return Err(Error::Plugin(message.unsupported().to_string())),
        }
        Ok(Answer::empty())
    }

    fn take_as_revoked(&mut self) {
        let Some(record) = self.status.snapshot().map(|stored| stored.record().clone()) else { return };
        let prior = if self.is_gone() { Prior::Stored } else { Prior::Named };
        self.status = Status::after_load(Found::Revoked(record), prior, self.owner);
        self.edits.discard();
    }

    /// Loads it for a hook, which may be one that runs before the load.
    async fn load_for_plugin(&mut self) -> Result<()> {
        if matches!(self.status, Status::Reading) {
            return Err(Error::Invalid("a state cannot be loaded from the hook before its load".into()));
        }
        self.load().await
    }

    /// Does what a plugin waits for. `caller` is the method that asks, unless a hook does.
    pub(super) async fn serve(&mut self, message: Message<'_>, caller: Option<&Frame<'_>>) -> Result<Answer> {
        let reach = match message.code() {
            code::LOAD => return self.load_for_plugin().await.map(|()| Answer::empty()),
            code::DELETE => return self.revoke().await.map(|()| Answer::empty()),
            visit::ANNOUNCE_NOW => {
                let event = Event::of_plugin(message)?;
                event.tell(&self.manager, self).await;
                return Ok(Answer::empty());
            }
            code::CALL => self.load_for_plugin().await.map(|()| Reach::All)?,
            visit::CALL_STATELESS => Reach::Stateless,
            _ => return Err(Error::Plugin(message.unsupported().to_string())),
        };
        // Its changes are saved with the caller's.
        let manager = self.manager.clone();
        Frame::of(&manager, message.name(), reach, caller)?.run(message.text(), self).await
    }
}

impl Target for State {
    fn id(&self) -> &str {
        self.id.as_str()
    }

    fn serve_method(
        &mut self,
        message: Message<'_>,
        caller: &Frame<'_>,
    ) -> impl Future<Output = Result<Answer>> + Send {
        self.serve(message, Some(caller))
    }
}

impl Subject for State {
    fn read(&self, code: u32, name: &str, index: u64) -> Option<View<'_>> {
        match code {
            code::ID => Some(View::of_text(self.id.as_str())),
            code::FLAGS => Some(View::of_number(self.flags())),
            code::EXPIRES => Some(View::of_number(self.known_expires().as_secs())),
            code::MAX_AGE => Some(View::of_number(self.max_age().as_secs())),
            code::CREATED => self.known_created().map(View::of_number),
            code::MODIFIED => self.known_modified().map(View::of_number),
            code::GET => self.json(name).map(View::of_text),
            code::ORIGINAL => self.status.snapshot()?.get(name).map(View::of_text),
            code::STORED_ID => Some(View::of_text(self.stored_id().as_str())),
            code::IS_EMPTY => self.data_keys().next().is_none().then(|| View::of_number(1)),
            code::HAS_METHOD => self.manager.chain(name, Reach::All).map(|_| View::of_number(1)),
            visit::HAS_STATELESS => self.manager.chain(name, Reach::Stateless).map(|_| View::of_number(1)),
            _ => self.context.read(code, name, index),
        }
    }

    fn write(&mut self, message: Message<'_>) -> api::Result<Answer> {
        self.change(message).map_err(Error::for_plugin)
    }

    async fn run(&mut self, message: Message<'_>) -> api::Result<Answer> {
        self.serve(message, None).await.map_err(Error::for_plugin)
    }
}
