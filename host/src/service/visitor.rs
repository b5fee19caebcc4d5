//! The visitor's request, as a client passes it on.

use std::net::IpAddr;

use super::body::Object;
use super::failure::Failure;
use super::headers::Text;
use crate::config::forwarding::parse_address;
use crate::cycle::RequestParts;
use crate::cycle::request::context_of;
use crate::json::push_string;
use crate::manager::Manager;
use crate::manager::context::Context;

pub const HEADERS_SHAPE: &str = "a flat list of strings: [NAME, VALUE, ...]";

/// Plugins ask for a header's values one by one, which takes time in the square of their number.
const MAX_HEADERS: usize = 1000;

#[derive(Default)]
pub struct VisitorRequest<'a> {
    /// Names and values in turn.
    pub headers: Vec<Text<'a>>,
    pub uri: Option<Text<'a>>,
    pub method: Option<Text<'a>>,
    pub address: Option<IpAddr>,
    pub form: Option<Text<'a>>,
}

impl<'a> VisitorRequest<'a> {
    /// The request in `body`, and what hooks are to know of it.
    pub fn of(body: &Object<'a>, manager: &Manager) -> Result<(Self, Context), Failure> {
        let headers: Vec<Text<'_>> = body.list("headers", HEADERS_SHAPE)?;
        if !headers.len().is_multiple_of(2) {
            return Err(Failure::misshapen("headers has an odd number of items; give [NAME, VALUE, ...]"));
        }
        if headers.len() > 2 * MAX_HEADERS {
            return Err(Failure::new(413, format_args!("there are more than {MAX_HEADERS} headers")));
        }
        let address = body.optional::<Text<'_>>("address", "a string")?.filter(|address| !address.0.is_empty());
        let no_address = || Failure::misshapen("address must be an IP address; leave it out if the peer has none");
        let request = Self {
            headers,
            uri: body.optional("uri", "a string")?,
            method: body.optional("http_method", "a string")?,
            address: address.map(|address| parse_address(address.as_str()).ok_or_else(no_address)).transpose()?,
            form: body.optional("form", "a string")?,
        };
        let mut context = context_of(manager, &request);
        if let Some(notes) = body.object("notes")? {
            notes.members().for_each(|note| context.set_note(note.key, note.value));
        }
        Ok((request, context))
    }
}

/// The member `notes` of an answer, if there are any.
pub fn notes(context: &Context) -> String {
    let Some(notes) = context.notes() else { return String::new() };
    let mut json = String::from(r#","notes":"#);
    for (position, (name, value)) in notes.iter().enumerate() {
        json.push(if position == 0 { '{' } else { ',' });
        push_string(&mut json, name);
        json.extend([":", value]);
    }
    json + "}"
}

impl RequestParts for VisitorRequest<'_> {
    fn header(&self, name: &str, index: usize) -> Option<&[u8]> {
        let mut named =
            self.headers.as_chunks().0.iter().filter(|[known, _]| known.0.eq_ignore_ascii_case(name.as_bytes()));
        named.nth(index).map(|[_, value]| &*value.0)
    }

    fn uri(&self) -> &str {
        self.uri.as_ref().map_or("", Text::as_str)
    }

    fn form(&self) -> Option<&[u8]> {
        self.form.as_ref().map(|form| &*form.0)
    }

    fn http_method(&self) -> &str {
        self.method.as_ref().map_or("", Text::as_str)
    }

    fn peer_address(&self) -> Option<IpAddr> {
        self.address
    }

    fn header_names(&self) -> Vec<&str> {
        self.headers.iter().step_by(2).map(Text::as_str).collect()
    }
}
