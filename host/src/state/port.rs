//! The host's side of `plugin_api::State`.

use starch_plugin_api::wire::code::state as code;
use starch_plugin_api::wire::{Answer, Message, Subject, View};
use starch_plugin_api::{self as api, Expires};

use super::State;
use super::draft::{Draft, check_value};
use super::status::{Found, Prior, Status};
use super::transaction::Step;
use crate::error::{Error, Result};

impl State {
    fn flags(&self) -> u64 {
        let flags = [
            (self.is_loaded(), code::IS_LOADED),
            (self.in_store(), code::IN_STORE),
            (self.is_dirty(), code::IS_DIRTY),
            (self.is_deleted(), code::IS_DELETED),
            (self.is_degraded(), code::IS_DEGRADED),
        ];
        flags.iter().filter(|(is_set, _)| *is_set).map(|(_, flag)| flag).sum()
    }

    fn change(&mut self, message: Message<'_>) -> Result<Answer> {
        let key = message.name();
        match message.code() {
            code::MARK_DIRTY => self.edits.mark_dirty(),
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

    /// Runs a method that another plugin calls. Its changes are saved with the caller's.
    async fn run_method(&mut self, method: &str, args: &str) -> Result<Answer> {
        self.load_for_plugin().await?;
        self.manager.clone().method(method, args)?.apply(self).await
    }
}

impl Subject for State {
    fn read(&self, code: u32, name: &str, _: u64) -> Option<View<'_>> {
        match code {
            code::ID => Some(View::of_text(self.id.as_str())),
            code::FLAGS => Some(View::of_number(self.flags())),
            code::EXPIRES => Some(View::of_number(self.known_expires().as_secs())),
            code::MAX_AGE => Some(View::of_number(self.max_age().as_secs())),
            code::CREATED => self.known_created().map(View::of_number),
            code::MODIFIED => self.known_modified().map(View::of_number),
            code::GET => self.json(name).map(View::of_text),
            code::HAS_METHOD => self.manager.hooks().methods.contains_key(name).then(|| View::of_number(1)),
            _ => None,
        }
    }

    fn write(&mut self, message: Message<'_>) -> api::Result<Answer> {
        self.change(message).map_err(Error::for_plugin)
    }

    async fn run(&mut self, message: Message<'_>) -> api::Result<Answer> {
        let done = match message.code() {
            code::LOAD => self.load_for_plugin().await.map(|()| Answer::empty()),
            code::DELETE => self.revoke().await.map(|()| Answer::empty()),
            code::CALL => self.run_method(message.name(), message.text()).await,
            _ => return Err(message.unsupported()),
        };
        done.map_err(Error::for_plugin)
    }
}
