//! Tells the plugins what has been stored.

use starch_plugin_api::wire::code::hook;
use starch_plugin_api::wire::{Message, Subject, View, mask_ids};

use super::State;
use super::edits::{Edits, Event};
use super::status::Status;
use crate::error::{Error, Result, one_line};
use crate::manager::Manager;
use crate::manager::id::StateId;

const CREATED: &str = "created";
const ID_CHANGED: &str = "id_changed";
const DELETED: &str = "deleted";

impl Event {
    fn of_host(name: &str, old_id: Option<StateId>) -> Self {
        Self { name: name.to_owned(), detail: "{}".to_owned(), old_id }
    }

    /// The event that a plugin announces.
    pub(super) fn of_plugin(message: Message<'_>) -> Result<Self> {
        match message.name() {
            name @ (CREATED | ID_CHANGED | DELETED) => Err(Error::Plugin(format!("only the host announces {name:?}"))),
            name => Ok(Self { name: name.to_owned(), detail: message.text().to_owned(), old_id: None }),
        }
    }

    /// Has each plugin hear of this, with `subject` to read.
    pub(super) async fn tell<S: Subject>(&self, manager: &Manager, subject: &S) {
        let old_id = self.old_id.as_ref().map_or("", StateId::as_str);
        let message =
            Message::new(hook::EVENT).with_name(&self.name).with_text(&self.detail).with_bytes(old_id.as_bytes());
        for plugin in &manager.hooks().events {
            if let Err(error) = plugin.run_on(message, &mut ReadOnly(subject), |_| "").await {
                let error = one_line(&mask_ids(&error.to_string()));
                tracing::error!("a plugin missed the event {:?}: {error}", self.name);
            }
        }
    }
}

struct ReadOnly<'a, S>(&'a S);

impl<S: Subject> Subject for ReadOnly<'_, S> {
    fn read(&self, code: u32, name: &str, index: u64) -> Option<View<'_>> {
        self.0.read(code, name, index)
    }
}

impl State {
    pub(super) fn is_heard(&self) -> bool {
        !self.manager.hooks().events.is_empty()
    }

    /// The events of the write of `edits`, on top of the status that the state had before it.
    #[cold]
    pub(super) fn events_of_write(&self, edits: Edits) -> Vec<Event> {
        let own = match (&self.status, edits.old_id) {
            (Status::Stored(_), None) => None,
            (Status::Stored(_), old_id) => Some(Event::of_host(ID_CHANGED, old_id)),
            _ => Some(Event::of_host(CREATED, None)),
        };
        own.into_iter().chain(edits.events).collect()
    }

    pub(super) async fn tell_waiting_events(&mut self) {
        for event in std::mem::take(&mut self.edits.events) {
            event.tell(&self.manager, self).await;
        }
    }

    /// Ends a removal. It is an event if the store had the state, or could not say.
    pub(super) async fn mark_deleted(&mut self) {
        let is_event =
            !self.is_deleted() && matches!(self.status, Status::Stored(_) | Status::Unread(_) | Status::Degraded(..));
        self.last_write = super::LastWrite::Deleted;
        if is_event && self.is_heard() {
            let event = Event::of_host(DELETED, None);
            Box::pin(event.tell(&self.manager, self)).await;
        }
    }
}
