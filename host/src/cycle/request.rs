//! The first half of the cycle: the plugins look at a request.

use std::collections::BTreeMap;

use starch_plugin_api as api;
use starch_plugin_api::wire::code::{hook, http as code, visit};
use starch_plugin_api::wire::{Answer, Message, Port, Subject, View};

use super::parts::RequestParts;
use crate::error::Result;
use crate::manager::Manager;
use crate::manager::context::{Context, Incoming};
use crate::manager::id::StateId;

/// Each id may cost a read, and a visitor chooses how many to send.
const MAX_IDS: usize = 4;

/// The ids that the plugins found in a request, and what else they left for its response.
#[derive(Default)]
pub(super) struct RequestIds {
    first_id: Option<StateId>,
    /// A bit for each plugin that found an id.
    pub finders: u64,
    /// Boxed, since every request pays for the size of this, and few have any.
    extras: Option<Box<Extras>>,
}

#[derive(Default)]
struct Extras {
    /// Distinct from the first, and from each other.
    ids: Vec<StateId>,
    uri: Option<String>,
    /// By the plugin's position.
    notes: Vec<(usize, String)>,
    /// For the state, which keeps the notes from then on.
    context: Context,
}

/// The bit of the plugin at `position`.
pub(super) fn bit(position: usize) -> u64 {
    1 << position.min(63)
}

/// A copy of `request`, if a plugin asks for one.
pub(crate) fn context_of(manager: &Manager, request: &impl RequestParts) -> Context {
    if !manager.reads_requests() {
        return Context::default();
    }
    let forwarding = &manager.options().forwarding;
    let mut headers = BTreeMap::new();
    for name in request.header_names().into_iter().chain(["host", &forwarding.header]) {
        headers.entry(name.to_ascii_lowercase()).or_insert_with_key(|name: &String| {
            (0..).map_while(|index| request.header(name, index)).map(<[u8]>::to_vec).collect::<Vec<_>>()
        });
    }
    let address = forwarding.visitor(request.peer_address(), &headers[&forwarding.header]);
    let (method, uri) = (request.http_method().to_owned(), request.uri().to_owned());
    Context::of(Incoming { method, uri, headers, address: address.map(|address| address.to_string()) })
}

impl RequestIds {
    /// Has the plugins look at `request`.
    pub fn search(&mut self, manager: &Manager, request: &impl RequestParts) -> Result<()> {
        for (position, plugin) in manager.hooks().http.iter().enumerate() {
            let mut port = RequestPort { manager, request, ids: self, position };
            plugin.ask(Message::new(hook::REQUEST), Port::new(&mut port))?;
        }
        Ok(())
    }

    pub fn offer(&mut self, id: StateId) {
        if self.first_id.is_none() {
            self.first_id = Some(id);
        } else if self.iter().count() < MAX_IDS && self.iter().all(|known| *known != id) {
            self.extras.get_or_insert_default().ids.push(id);
        }
    }

    pub fn iter(&self) -> impl Iterator<Item = &StateId> {
        self.first_id.iter().chain(self.extras.as_ref().map_or(&[][..], |extras| &extras.ids))
    }

    /// The URI that a plugin put in place of the request's.
    pub fn uri(&self) -> Option<&str> {
        self.extras.as_ref()?.uri.as_deref()
    }

    pub fn context(&self) -> Option<&Context> {
        Some(&self.extras.as_ref()?.context)
    }

    pub fn set_context(&mut self, context: Context) {
        if !context.is_empty() {
            self.extras.get_or_insert_default().context = context;
        }
    }

    /// Forgets the ids that the plugins found.
    #[cfg(feature = "service")]
    pub fn keep_only(&mut self, id: Option<StateId>) {
        self.first_id = id;
        self.extras.iter_mut().for_each(|extras| extras.ids.clear());
    }

    pub fn notes(&self) -> &[(usize, String)] {
        self.extras.as_ref().map_or(&[], |extras| &extras.notes)
    }
}

struct RequestPort<'a, R> {
    manager: &'a Manager,
    request: &'a R,
    ids: &'a mut RequestIds,
    position: usize,
}

impl<R: RequestParts> Subject for RequestPort<'_, R> {
    fn read(&self, code: u32, name: &str, index: u64) -> Option<View<'_>> {
        match code {
            code::HEADER => self.request.header(name, index as usize).map(View::of_bytes),
            code::URI => Some(View::of_text(self.ids.uri().unwrap_or_else(|| self.request.uri()))),
            code::FORM => self.request.form().map(View::of_bytes),
            _ => self.ids.context()?.read(code, name, index),
        }
    }

    fn write(&mut self, message: Message<'_>) -> api::Result<Answer> {
        match message.code() {
            code::OFFER_ID => {
                if let Some(id) = self.manager.id_of(message.text()) {
                    self.ids.offer(id);
                    self.ids.finders |= bit(self.position);
                }
            }
            visit::SET_NOTE => self.ids.extras.get_or_insert_default().context.set_note(message.name(), message.text()),
            code::SET_URI => self.ids.extras.get_or_insert_default().uri = Some(message.text().to_owned()),
            code::SET_NOTE => {
                self.ids.extras.get_or_insert_default().notes.push((self.position, message.text().to_owned()))
            }
            _ => return Err(message.unsupported()),
        }
        Ok(Answer::empty())
    }
}
