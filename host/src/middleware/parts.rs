//! The cycle's view of a framework's requests and responses.

use std::fmt::Display;
use std::net::IpAddr;
use std::str::FromStr;

use super::session::Session;
use crate::cycle::{RequestParts, ResponseParts};
use crate::error::{Error, Result};
use crate::manager::Manager;
use crate::models::context::ModelRequest;

/// A framework's header map. The constants spare most requests the parsing and allocation of a name or value.
pub trait Headers: Send + Sync {
    type Name: FromStr;
    type Value: FromStr;

    const COOKIE: Self::Name;
    const SET_COOKIE: Self::Name;
    const VARY: Self::Name;
    const CACHE_CONTROL: Self::Name;
    const VALUE_COOKIE: Self::Value;
    const VALUE_PRIVATE: Self::Value;

    fn named(&self, name: Self::Name) -> impl Iterator<Item = &[u8]>;

    fn names(&self) -> impl Iterator<Item = &str>;

    /// Adds a header beside any of the same name, or in their place.
    fn put(&mut self, name: Self::Name, value: Self::Value, replaces: bool);

    #[inline(always)]
    fn name(name: &str) -> Option<Self::Name> {
        match name {
            "Set-Cookie" => Some(Self::SET_COOKIE),
            "vary" | "Vary" => Some(Self::VARY),
            "cache-control" | "Cache-Control" => Some(Self::CACHE_CONTROL),
            _ => name.parse().ok(),
        }
    }

    #[inline]
    fn nth(&self, name: &str, index: usize) -> Option<&[u8]> {
        self.named(Self::name(name)?).nth(index)
    }

    #[inline]
    fn put_text(&mut self, name: &str, value: &str, replaces: bool) {
        let value = match value {
            "Cookie" => Some(Self::VALUE_COOKIE),
            "private" => Some(Self::VALUE_PRIVATE),
            _ => value.parse().ok(),
        };
        if let (Some(name), Some(value)) = (Self::name(name), value) {
            self.put(name, value, replaces);
        }
    }
}

/// A framework's URI.
pub trait Target: Display + FromStr + Sync {
    /// The host, which HTTP/2 has here and not in a header.
    fn host_and_port(&self) -> Option<&str>;

    fn path_with_query(&self) -> &str;
}

struct Inbound<'a, H, U> {
    headers: &'a H,
    /// The first two values of `Cookie`, which nearly every request is asked for.
    cookies: [Option<&'a [u8]>; 2],
    uri: &'a U,
    form: Option<&'a [u8]>,
    origin: Origin<'a>,
}

/// A request's method and socket peer, if a plugin asks for them.
pub type Origin<'a> = Option<(&'a str, Option<IpAddr>)>;

impl<H: Headers, U: Target> RequestParts for Inbound<'_, H, U> {
    fn header(&self, name: &str, index: usize) -> Option<&[u8]> {
        match (name, self.cookies.get(index)) {
            ("cookie", Some(value)) => *value,
            ("host", _) if let Some(host) = self.uri.host_and_port() => (index == 0).then_some(host.as_bytes()),
            _ => self.headers.nth(name, index),
        }
    }

    fn uri(&self) -> &str {
        self.uri.path_with_query()
    }

    fn form(&self) -> Option<&[u8]> {
        self.form
    }

    fn http_method(&self) -> &str {
        self.origin.map_or("", |(method, _)| method)
    }

    fn peer_address(&self) -> Option<IpAddr> {
        self.origin?.1
    }

    fn header_names(&self) -> Vec<&str> {
        self.headers.names().collect()
    }
}

/// Starts the cycle, and gives the URI that the app is to see if that is another. It is boxed, since few requests have one.
#[inline]
pub fn start_session<H: Headers, U: Target>(
    manager: &Manager,
    headers: &H,
    uri: &U,
    form: Option<&[u8]>,
    origin: Origin<'_>,
) -> Result<(Session, Option<Box<U>>)> {
    manager.require_carrier()?;
    let mut cookies = headers.named(H::COOKIE);
    let visit = manager.visit(&Inbound { headers, cookies: [cookies.next(), cookies.next()], uri, form, origin })?;
    let uri = visit.uri().map(|target| retargeted(uri, target)).transpose()?;
    Ok((Session::new(visit), uri))
}

/// A request's head, for the constructors of models.
pub fn model_request<'a>(
    method: &str,
    uri: &'a impl Target,
    headers: impl Iterator<Item = (&'a str, &'a [u8])>,
) -> ModelRequest {
    let host = uri.host_and_port().map(|host| ("host", host.as_bytes()));
    ModelRequest::new(method, uri.path_with_query(), host.into_iter().chain(headers))
}

/// `uri` with another path and query.
#[cold]
fn retargeted<U: Target>(uri: &U, target: &str) -> Result<Box<U>> {
    let whole = [uri.to_string().strip_suffix(uri.path_with_query()).unwrap_or_default(), target].concat();
    let parsed = whole.parse().ok().filter(|_| target.starts_with(['/', '?', '*']));
    parsed.map(Box::new).ok_or_else(|| Error::Plugin("a plugin gave the request a malformed URI".into()))
}

/// A response's status and headers.
pub struct Outbound<'a, H>(pub u16, pub &'a mut H);

impl<H: Headers> ResponseParts for Outbound<'_, H> {
    fn status(&self) -> Option<u16> {
        Some(self.0)
    }

    fn header(&self, name: &str, index: usize) -> Option<&[u8]> {
        self.1.nth(name, index)
    }

    fn has_any_header(&self, names: &[&str]) -> bool {
        self.1.names().any(|name| names.contains(&name))
    }

    fn add_header(&mut self, name: &str, value: &str) {
        self.1.put_text(name, value, false);
    }

    fn set_header(&mut self, name: &str, value: &str) {
        self.1.put_text(name, value, true);
    }
}
