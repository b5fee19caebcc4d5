//! The second half of the cycle: the plugins add to a response.

use starch_plugin_api::wire::code::{hook, http as code};
use starch_plugin_api::wire::{Answer, Message, Port, Subject, View};
use starch_plugin_api::{self as api, IdChange};

use super::Visit;
use super::caching::{invites_shared_cache, make_private};
use super::cookie::{Standing, cookie_for};
use super::parts::ResponseParts;
use super::request::bit;
use crate::error::Result;
use crate::manager::id::StateId;
use crate::state::State;
use crate::state::status::Saved;

impl Visit {
    /// Saves the state if the request used it, and lets the plugins add to the response.
    ///
    /// The id is sent if the state was written, renamed or deleted, and the response is then made private. If it invites
    /// shared caches, a mere renewal waits for a later request. The state stays usable afterwards.
    ///
    /// # Errors
    ///
    /// Those of [`State::save`] and [`conclude`](Self::conclude).
    pub async fn finish(&mut self, response: &mut impl ResponseParts) -> Result<Saved> {
        self.save_unless_renewal(|| invites_shared_cache(response)).await?;
        self.conclude(response).map(|()| self.saved)
    }

    /// The second half of [`finish`](Self::finish) alone, for a request that failed or has nothing to save. The visitor
    /// still learns of what was written or deleted earlier in the request.
    ///
    /// # Errors
    ///
    /// [`Error::Plugin`](crate::Error::Plugin) if a plugin fails.
    pub fn conclude(&mut self, response: &mut impl ResponseParts) -> Result<()> {
        let flags =
            match self.state.as_deref().map(|state| cookie_for(self.standing(state), self.saved, self.started_over)) {
                None if self.ids.notes().is_empty() => return Ok(()),
                None => 0,
                Some(IdChange::Send) => code::USED_STATE | code::SEND_ID,
                Some(IdChange::Forget) => code::USED_STATE | code::FORGET_ID,
                Some(_) => code::USED_STATE,
            };
        let mut wants_body = 0;
        for (position, plugin) in self.manager.hooks().http.iter().enumerate() {
            let mut port = ResponsePort { visit: self, response, position, flags, wants_body: false, body: None };
            if flags != 0 || port.note().is_some() {
                plugin.ask(Message::new(hook::RESPONSE), Port::new(&mut port))?;
                wants_body |= if port.wants_body { bit(position) } else { 0 };
            }
        }
        self.wants_body = wants_body;
        // A shared cache must not hand one visitor's id to the next.
        let tells_id = flags & (code::SEND_ID | code::FORGET_ID) != 0 || wants_body != 0;
        if tells_id && response.status().is_some() {
            make_private(response);
        }
        Ok(())
    }

    /// After [`finish`](Self::finish): whether a plugin asked to rewrite the response's body.
    pub fn wants_body(&self) -> bool {
        self.wants_body != 0
    }

    /// The body as the plugins that asked for it rewrite it, or `None` if it stays. The adapter corrects `Content-Length`.
    ///
    /// # Errors
    ///
    /// [`Error::Plugin`](crate::Error::Plugin) if a plugin fails.
    pub fn rewrite_body(&self, response: &mut impl ResponseParts, body: &[u8]) -> Result<Option<Vec<u8>>> {
        let flags = if self.state.is_some() { code::USED_STATE } else { 0 };
        let mut rewritten = None::<Vec<u8>>;
        for (position, plugin) in self.manager.hooks().http.iter().enumerate() {
            if self.wants_body & bit(position) != 0 {
                let mut port = ResponsePort { visit: self, response, position, flags, wants_body: true, body: None };
                let message = Message::new(hook::BODY).with_bytes(rewritten.as_deref().unwrap_or(body));
                plugin.ask(message, Port::new(&mut port))?;
                rewritten = port.body.or(rewritten);
            }
        }
        Ok(rewritten)
    }

    /// A state counts as stored even under the id that a failed request meant to replace.
    #[inline]
    fn standing(&self, state: &State) -> Standing {
        let is_carried = self.ids.iter().any(|id| id == state.stored_id());
        match (state.was_written(), is_carried) {
            // Any cookie, even one that deletes, would displace that of the request which replaced the id.
            _ if self.is_replaced && !state.was_written() => Standing::Unstored,
            _ if state.is_deleted() => Standing::Deleted,
            _ if state.is_gone() => Standing::Unstored,
            (true, true) => Standing::Rewritten,
            (true, false) => Standing::Issued,
            (false, false) if state.in_store() => Standing::Named,
            (false, false) if !state.is_degraded() => Standing::Unstored,
            (false, _) => Standing::Read,
        }
    }

    /// Whether the state was written under an id that the request did not carry.
    #[cfg(feature = "middleware")]
    pub(crate) fn has_issued_id(&self) -> bool {
        self.state.as_deref().is_some_and(|state| self.standing(state) == Standing::Issued)
    }

    /// The id that the visitor goes on with.
    pub(crate) fn carried_id(&self) -> Option<&StateId> {
        let Some(state) = &self.state else { return self.ids.iter().next() };
        (!matches!(self.standing(state), Standing::Unstored | Standing::Deleted)).then(|| state.stored_id())
    }
}

struct ResponsePort<'a, R> {
    visit: &'a Visit,
    response: &'a mut R,
    position: usize,
    flags: u64,
    wants_body: bool,
    body: Option<Vec<u8>>,
}

impl<R: ResponseParts> ResponsePort<'_, R> {
    fn note(&self) -> Option<&str> {
        self.visit.ids.notes().iter().find(|(position, _)| *position == self.position).map(|(_, note)| note.as_str())
    }

    fn vary(&mut self, name: &str) {
        let values = (0..).map_while(|index| self.response.header("vary", index));
        let mut listed = values.flat_map(|value| value.split(|byte| *byte == b',')).map(<[u8]>::trim_ascii);
        let is_listed = listed.any(|listed| listed == b"*" || listed.eq_ignore_ascii_case(name.as_bytes()));
        drop(listed);
        if !is_listed && self.response.status().is_some() {
            self.response.add_header("Vary", name);
        }
    }
}

fn check_header(name: &str, value: &str) -> api::Result<()> {
    let is_token = matches!(name, "Cookie" | "Set-Cookie")
        || (!name.is_empty()
            && name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_!#$%&'*+.^`|~".contains(&byte)));
    let is_control = |byte: u8| ((byte < b' ') & (byte != b'\t')) | (byte == 0x7f);
    let has_control = value.bytes().fold(0, |any, byte| any | u8::from(is_control(byte))) != 0;
    if !is_token || has_control {
        return Err(api::Error::new(format_args!("the header {name:?} has a character that HTTP forbids")));
    }
    Ok(())
}

impl<R: ResponseParts> Subject for ResponsePort<'_, R> {
    fn read(&self, code: u32, name: &str, index: u64) -> Option<View<'_>> {
        let visit = self.visit;
        match code {
            code::FLAGS => {
                let is_elsewhere = visit.ids.finders & !bit(self.position) != 0;
                Some(View::of_number(self.flags | if is_elsewhere { code::FOUND_ELSEWHERE } else { 0 }))
            }
            code::ID => visit.carried_id().map(|id| View::of_text(id.as_str())),
            code::EXPIRES => {
                let expires = visit.state.as_ref().map_or_else(|| visit.manager.expires(), |state| state.max_age());
                Some(View::of_number(expires.as_secs()))
            }
            code::NOTE => self.note().map(View::of_text),
            code::STATUS => self.response.status().map(|status| View::of_number(status.into())),
            code::HEADER => self.response.header(name, index as usize).map(View::of_bytes),
            _ if let Some(state) = &visit.state => state.read(code, name, index),
            _ => visit.ids.context()?.read(code, name, index),
        }
    }

    fn write(&mut self, message: Message<'_>) -> api::Result<Answer> {
        let (name, value) = (message.name(), message.text());
        match message.code() {
            code::ADD_HEADER => check_header(name, value).map(|()| self.response.add_header(name, value))?,
            code::SET_HEADER => check_header(name, value).map(|()| self.response.set_header(name, value))?,
            code::VARY => check_header(name, "").map(|()| self.vary(name))?,
            code::WANT_BODY => self.wants_body = true,
            code::SET_BODY => self.body = Some(message.bytes().to_owned()),
            _ => return Err(message.unsupported()),
        }
        Ok(Answer::empty())
    }
}
