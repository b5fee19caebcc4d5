//! The visitor's request and its notes, as every hook can see them.

use std::net::IpAddr;

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::error::Result;
use crate::wire::code::visit as code;
use crate::wire::{Message, Port, View};

/// The request that a hook or method is serving.
///
/// The host keeps it only for a plugin that sets `READS_REQUEST`, such as [`StateHook::READS_REQUEST`]. A caller of
/// the service may leave out any part of it, which is then empty.
///
/// ```
/// use starch_plugin_api::State;
///
/// fn is_local_post(state: &State<'_>) -> bool {
///     state.request().is_some_and(|request| {
///         request.method() == "POST" && request.address().is_some_and(|address| address.is_loopback())
///     })
/// }
/// ```
///
/// [`StateHook::READS_REQUEST`]: crate::StateHook::READS_REQUEST
#[derive(Clone, Copy)]
pub struct Incoming<'a>(&'a Port<'a>);

impl<'a> Incoming<'a> {
    pub(super) fn of(port: &'a Port<'a>) -> Option<Self> {
        port.read(code::METHOD, "", 0).map(|_| Self(port))
    }

    /// The HTTP method.
    pub fn method(self) -> &'a str {
        self.0.read(code::METHOD, "", 0).map_or("", View::text)
    }

    /// The path and query, or a whole URL. It may hold a session id.
    pub fn uri(self) -> &'a str {
        self.0.read(code::URI, "", 0).map_or("", View::text)
    }

    /// The path alone, still percent-encoded.
    pub fn path(self) -> &'a str {
        let target = self.uri().split(['?', '#']).next().unwrap_or_default();
        match target.split_once("://").filter(|_| !target.starts_with('/')) {
            Some((_, rest)) => rest.find('/').map_or("/", |slash| &rest[slash..]),
            None => target,
        }
    }

    /// The values of the header `name`, in any letter case.
    pub fn headers(self, name: &str) -> impl Iterator<Item = &'a [u8]> + use<'a> {
        let name = name.to_ascii_lowercase();
        (0..).map_while(move |index| self.0.read(code::HEADER, &name, index).map(View::bytes))
    }

    /// The first value of the header `name`, if that is UTF-8.
    pub fn header(self, name: &str) -> Option<&'a str> {
        str::from_utf8(self.headers(name).next()?).ok()
    }

    /// The visitor's address: the app's socket peer or, if that is one of `trusted_proxies`, whom it forwarded.
    pub fn address(self) -> Option<IpAddr> {
        self.0.read(code::ADDRESS, "", 0)?.text().parse().ok()
    }
}

pub(super) fn note<T: DeserializeOwned>(port: &Port<'_>, name: &str) -> Result<Option<T>> {
    Ok(port.read(code::NOTE, name, 0).map(|json| serde_json::from_str(json.text())).transpose()?)
}

pub(super) fn set_note(port: &mut Port<'_>, name: &str, value: impl Serialize) -> Result<()> {
    port.write(Message::new(code::SET_NOTE).with_name(name).with_text(&serde_json::to_string(&value)?)).map(drop)
}

/// Sends a name and JSON through `port`, and returns the text of the answer.
pub(super) async fn send(
    port: &mut Port<'_>,
    code: u32,
    name: &str,
    json: serde_json::Result<String>,
) -> Result<String> {
    Ok(port.run(Message::new(code).with_name(name).with_text(&json?)).await?.text().to_owned())
}
