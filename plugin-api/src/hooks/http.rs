//! Hooks that carry a state's id in requests and responses.

use arrayvec::ArrayString;
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::incoming::Incoming;
use super::state::State;
use crate::error::Result;
use crate::store::Expires;
use crate::wire::code::{http as code, visit};
use crate::wire::{Message, Port, View};

/// Finds ids in requests and sends them in responses, for the service and all middleware alike. Of several such plugins,
/// the one listed first is asked first.
///
/// ```
/// use starch_plugin_api::{Configure, Found, HttpHook, IdChange, Request, Response, Result};
///
/// #[derive(Configure)]
/// struct IdHeader {}
///
/// impl HttpHook for IdHeader {
///     fn on_request(&self, request: &Request<'_>, found: &mut Found) -> Result<()> {
///         request.headers("x-session").filter_map(|id| str::from_utf8(id).ok()).for_each(|id| found.id(id));
///         Ok(())
///     }
///
///     fn on_response(&self, response: &mut Response<'_>) -> Result<()> {
///         response.vary("X-Session")?;
///         match (response.change(), response.id().map(str::to_owned)) {
///             (IdChange::Send, Some(id)) => response.set_header("X-Session", &id),
///             (IdChange::Forget, _) => response.set_header("X-Session", ""),
///             _ => Ok(()),
///         }
///     }
/// }
///
/// starch_plugin_api::export_plugin!("Acme::IdHeader", http: IdHeader);
/// ```
pub trait HttpHook: Send + Sync + 'static {
    /// Whether [`Request::form`] is needed. Middleware then reads form bodies before the app does.
    const READS_FORM: bool = false;

    /// Whether [`Request::incoming`] or [`Response::request`] is needed.
    const READS_REQUEST: bool = false;

    /// Whether the hook finds and sends ids. Middleware and the service need one that does, so unset this in a hook
    /// that only adds headers or refuses requests.
    const CARRIES_ID: bool = true;

    /// Looks for ids. This runs for every request, so keep it quick.
    ///
    /// # Errors
    ///
    /// An error fails the request. Pass over a malformed id instead, since any visitor can send one.
    fn on_request(&self, request: &Request<'_>, found: &mut Found) -> Result<()> {
        let _ = (request, found);
        Ok(())
    }

    /// Adds to a response. This runs if the request used its state, or if `on_request` left a note.
    ///
    /// # Errors
    ///
    /// An error takes the place of the response. The state has been saved by then.
    fn on_response(&self, response: &mut Response<'_>) -> Result<()>;

    /// Returns another body, if [`Response::want_body`] was called and the body is small enough to hold.
    ///
    /// # Errors
    ///
    /// An error takes the place of the response. Return `None` for a body that cannot be parsed.
    fn rewrite_body(&self, response: &Response<'_>, body: &[u8]) -> Result<Option<Vec<u8>>> {
        let _ = (response, body);
        Ok(None)
    }
}

#[inline]
fn headers<'a>(port: &'a Port<'_>, name: &'a str) -> impl Iterator<Item = &'a [u8]> {
    (0..).map_while(move |index| port.read(code::HEADER, name, index).map(View::bytes))
}

/// A visitor's request.
pub struct Request<'a>(pub(crate) Port<'a>);

impl Request<'_> {
    /// The values of the header `name`, which must be in lower case.
    #[inline]
    pub fn headers<'a>(&'a self, name: &'a str) -> impl Iterator<Item = &'a [u8]> {
        headers(&self.0, name)
    }

    /// The path and query, or a whole URL. Empty if a client of the service did not give it.
    pub fn uri(&self) -> &str {
        self.0.read(code::URI, "", 0).map_or("", View::text)
    }

    /// The request with its method and the visitor's address. See [`HttpHook::READS_REQUEST`].
    pub fn incoming(&self) -> Option<Incoming<'_>> {
        Incoming::of(&self.0)
    }

    /// The URL-encoded form in the body, if there is one. See [`HttpHook::READS_FORM`].
    pub fn form(&self) -> Option<&[u8]> {
        self.0.read(code::FORM, "", 0).map(View::bytes)
    }
}

/// What a plugin found in a request.
#[derive(Default)]
pub struct Found {
    /// Most requests carry one id, which then costs no allocation.
    first_id: ArrayString<64>,
    other_ids: Vec<String>,
    uri: Option<String>,
    note: Option<String>,
    /// Each name, and its JSON.
    request_notes: Vec<(String, String)>,
}

impl Found {
    /// Offers an id. The host ignores malformed ones, and uses the first that its store has.
    #[inline]
    pub fn id(&mut self, id: &str) {
        if !(self.first_id.is_empty() && self.other_ids.is_empty() && self.first_id.try_push_str(id).is_ok()) {
            self.other_ids.push(id.to_owned());
        }
    }

    /// Has the app see `uri` instead of the request's own.
    pub fn route_as(&mut self, uri: String) {
        self.uri = Some(uri);
    }

    /// Keeps text for this plugin's [`Response::note`].
    pub fn note(&mut self, note: String) {
        self.note = Some(note);
    }

    /// Keeps a note for every later hook of this request, as [`State::set_note`] does.
    ///
    /// # Errors
    ///
    /// `value` has no JSON form.
    pub fn set_request_note(&mut self, name: &str, value: impl Serialize) -> Result<()> {
        self.request_notes.push((name.to_owned(), serde_json::to_string(&value)?));
        Ok(())
    }

    #[inline]
    pub(crate) fn report(&self, request: &mut Request<'_>) -> Result<()> {
        for (name, json) in &self.request_notes {
            request.0.write(Message::new(visit::SET_NOTE).with_name(name).with_text(json))?;
        }
        let mut send = |code, text: &str| request.0.write(Message::new(code).with_text(text)).map(drop);
        if !self.first_id.is_empty() {
            send(code::OFFER_ID, &self.first_id)?;
        }
        self.other_ids.iter().try_for_each(|id| send(code::OFFER_ID, id))?;
        self.uri.iter().try_for_each(|uri| send(code::SET_URI, uri))?;
        self.note.iter().try_for_each(|note| send(code::SET_NOTE, note))
    }
}

/// What the visitor has to be told about the id.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
#[non_exhaustive]
pub enum IdChange {
    /// The visitor has nothing to be told.
    None,
    /// Send the id: it is new, or its state was renewed.
    Send,
    /// The state was deleted.
    Forget,
}

/// The response to a request. In the service it has no status, body or headers of the app's.
pub struct Response<'a>(pub(crate) State<'a>);

impl<'r> Response<'r> {
    #[inline]
    fn flags(&self) -> u64 {
        self.0.0.read(code::FLAGS, "", 0).map_or(0, View::number)
    }

    /// What the visitor has to be told.
    #[inline]
    pub fn change(&self) -> IdChange {
        match self.flags() {
            flags if flags & code::SEND_ID != 0 => IdChange::Send,
            flags if flags & code::FORGET_ID != 0 => IdChange::Forget,
            _ => IdChange::None,
        }
    }

    /// The id that the visitor goes on with: that of a stored or degraded state, or, if the request did not use its
    /// state, the first one offered.
    #[inline]
    pub fn id(&self) -> Option<&str> {
        self.0.0.read(code::ID, "", 0).map(View::text)
    }

    /// How long the visitor should keep the id, as [`State::max_age`](crate::State::max_age) has it.
    #[inline]
    pub fn expires(&self) -> Expires {
        Expires::from_secs(self.0.0.read(code::EXPIRES, "", 0).map_or(0, View::number))
    }

    /// Whether the request used its state, so that the response may depend on it.
    pub fn used_state(&self) -> bool {
        self.flags() & code::USED_STATE != 0
    }

    /// Whether another plugin found an id in the request.
    pub fn found_elsewhere(&self) -> bool {
        self.flags() & code::FOUND_ELSEWHERE != 0
    }

    /// What this plugin gave to [`Found::note`].
    pub fn note(&self) -> Option<&str> {
        self.0.0.read(code::NOTE, "", 0).map(View::text)
    }

    /// The note `name` of the request. See [`State::set_note`].
    ///
    /// # Errors
    ///
    /// The note is no `T`.
    pub fn request_note<T: DeserializeOwned>(&self, name: &str) -> Result<Option<T>> {
        self.0.note(name)
    }

    /// The request that this answers. See [`HttpHook::READS_REQUEST`].
    pub fn request(&self) -> Option<Incoming<'_>> {
        self.0.request()
    }

    /// The state, to read, if the request used it.
    pub fn state(&self) -> Option<&State<'r>> {
        self.used_state().then_some(&self.0)
    }

    /// The status code.
    pub fn status(&self) -> Option<u16> {
        self.0.0.read(code::STATUS, "", 0).and_then(|status| status.number().try_into().ok())
    }

    /// The values of the header `name`, which must be in lower case.
    #[inline]
    pub fn headers<'a>(&'a self, name: &'a str) -> impl Iterator<Item = &'a [u8]> {
        headers(&self.0.0, name)
    }

    /// Adds a header beside any of the same name.
    ///
    /// # Errors
    ///
    /// The name or the value is not valid in a header, for example because it has a control character.
    #[inline]
    pub fn add_header(&mut self, name: &str, value: &str) -> Result<()> {
        self.0.0.write(Message::new(code::ADD_HEADER).with_name(name).with_text(value)).map(drop)
    }

    /// Sets a header in place of any of the same name.
    ///
    /// # Errors
    ///
    /// The name or the value is not valid in a header, for example because it has a control character.
    pub fn set_header(&mut self, name: &str, value: &str) -> Result<()> {
        self.0.0.write(Message::new(code::SET_HEADER).with_name(name).with_text(value)).map(drop)
    }

    /// Tells caches that the response depends on the request header `name`. The service leaves this to its clients.
    #[inline]
    pub fn vary(&mut self, name: &str) -> Result<()> {
        self.0.0.write(Message::new(code::VARY).with_name(name)).map(drop)
    }

    /// Asks for [`HttpHook::rewrite_body`] to be called.
    pub fn want_body(&mut self) -> Result<()> {
        self.0.0.write(Message::new(code::WANT_BODY)).map(drop)
    }
}
