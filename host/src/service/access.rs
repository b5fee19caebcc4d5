//! Who may reach and use the service.

use std::net::SocketAddr;

use hyper::header::{AUTHORIZATION, HeaderMap, ORIGIN};
use subtle::ConstantTimeEq;

use super::failure::Failure;
use crate::config::ServiceOptions;
use crate::error::{Error, Result};

/// The token, without the line break that ends a file of secrets.
fn token(options: &ServiceOptions) -> Option<&str> {
    options.token.as_ref().map(|token| token.expose().trim())
}

/// Refuses a token that no client could send, such as that of a variable which was set to nothing.
pub fn check_token(options: &ServiceOptions) -> Result<()> {
    let problem = match token(options) {
        Some("") => "is empty",
        Some(token) if token.bytes().any(|byte| !matches!(byte, b' '..=b'~')) => "may have only printable ASCII",
        _ => return Ok(()),
    };
    Err(Error::Config(format!("token under [service] {problem}\n  make one with `openssl rand -hex 32`")))
}

pub fn check_exposure(options: &ServiceOptions, addresses: &[SocketAddr]) -> Result<()> {
    let is_public = addresses.iter().any(|address| !address.ip().to_canonical().is_loopback());
    if is_public && options.token.is_none() && !options.allow_unauthenticated {
        return Err(Error::Config(format!(
            "refusing to listen on {} without a token: whoever reaches the service can read any session\n  \
             set token under [service], or allow_unauthenticated = true if the network keeps others out",
            options.listen.trim()
        )));
    }
    Ok(())
}

pub fn refuse_web_pages(headers: &HeaderMap) -> Result<(), Failure> {
    if headers.contains_key(ORIGIN) {
        let message = "a request with an Origin header comes from a web page; call the service from your server";
        return Err(Failure::new(403, message));
    }
    Ok(())
}

pub fn authorize(options: &ServiceOptions, headers: &HeaderMap) -> Result<(), Failure> {
    let Some(token) = token(options) else { return Ok(()) };
    let given = headers.get(AUTHORIZATION).and_then(|value| value.as_bytes().split_at_checked("Bearer ".len()));
    match given.filter(|(scheme, _)| scheme.eq_ignore_ascii_case(b"Bearer ")) {
        Some((_, given)) if bool::from(given.trim_ascii().ct_eq(token.as_bytes())) => Ok(()),
        _ => Err(Failure::new(401, "send the service's token in the header `Authorization: Bearer TOKEN`")),
    }
}

/// Fails on options that the service would refuse at start-up, without opening its socket.
#[cfg(feature = "cli")]
pub fn check_options(options: &ServiceOptions) -> Result<()> {
    check_token(options)?;
    let address = options.listen.trim();
    if address.starts_with("unix:") {
        return Ok(());
    }
    let resolved = std::net::ToSocketAddrs::to_socket_addrs(address).map_err(|error| {
        let remedy = "give HOST:PORT, such as 127.0.0.1:5000, or unix:PATH";
        Error::Config(format!("listen under [service] is no address: {error}\n  {remedy}"))
    })?;
    check_exposure(options, &resolved.collect::<Vec<_>>())
}
