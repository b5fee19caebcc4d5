//! Who may reach and use the service.

use std::net::SocketAddr;

use hyper::header::{AUTHORIZATION, HeaderMap, ORIGIN};
use starch_plugin_api::{Capabilities, Secret};
use subtle::{Choice, ConstantTimeEq};

use super::failure::Failure;
use crate::config::ServiceOptions;
use crate::error::{Error, Result};
use crate::manager::Manager;

/// The tokens, without the line break that ends a file of secrets.
fn tokens(options: &ServiceOptions) -> impl Iterator<Item = &str> {
    options.token.iter().flat_map(Secret::expose).map(|token| token.trim())
}

/// Refuses a token that no client could send.
pub fn check_tokens(options: &ServiceOptions) -> Result<()> {
    if tokens(options).flat_map(str::bytes).any(|byte| !matches!(byte, b' '..=b'~')) {
        let remedy = "make one with `openssl rand -hex 32`";
        return Err(Error::Config(format!("token under [service] may have only printable ASCII\n  {remedy}")));
    }
    Ok(())
}

/// Whether other machines may reach one of `addresses`.
pub fn is_public(addresses: &[SocketAddr]) -> bool {
    addresses.iter().any(|address| !address.ip().to_canonical().is_loopback())
}

pub fn check_exposure(options: &ServiceOptions, address: &str, is_public: bool) -> Result<()> {
    if is_public && options.token.is_none() && !options.allow_unauthenticated {
        return Err(Error::Config(format!(
            "refusing to listen on {address} without a token: whoever reaches the service can read any session\n  \
             set token under [service] (STARCH_TOKEN if there is no config file), or allow_unauthenticated = true \
             if the network keeps others out"
        )));
    }
    Ok(())
}

/// A service that other machines reach is in earnest use, and seldom meant to forget its sessions.
pub fn warn_of_private_store(manager: &Manager, address: &str, is_public: bool) {
    let root = &manager.pipeline().root;
    if is_public && !root.wrapped.capabilities().has(Capabilities::SHARED) {
        tracing::warn!(
            "the service is for other machines ({address}), but the store {} is private to this process: a second \
             process would not see its sessions, and one in memory loses them at a restart; name another under [store] \
             (STARCH_STORE if there is no config file)",
            root.part.name
        );
    }
}

pub fn refuse_web_pages(headers: &HeaderMap) -> Result<(), Failure> {
    if headers.contains_key(ORIGIN) {
        let message = "a request with an Origin header comes from a web page; call the service from your server";
        return Err(Failure::new(403, message));
    }
    Ok(())
}

/// Whether `given` is one of the tokens. The time that it takes does not tell which, or how much of one.
pub fn is_token(options: &ServiceOptions, given: &[u8]) -> bool {
    tokens(options).fold(Choice::from(0), |found, token| found | given.trim_ascii().ct_eq(token.as_bytes())).into()
}

pub fn authorize(options: &ServiceOptions, headers: &HeaderMap) -> Result<(), Failure> {
    if options.token.is_none() {
        return Ok(());
    }
    let given = headers.get(AUTHORIZATION).and_then(|value| value.as_bytes().split_at_checked("Bearer ".len()));
    match given.filter(|(scheme, _)| scheme.eq_ignore_ascii_case(b"Bearer ")) {
        Some((_, given)) if is_token(options, given) => Ok(()),
        _ => Err(Failure::new(401, "send the service's token in the header `Authorization: Bearer TOKEN`")),
    }
}

/// Fails on options that the service would refuse at start-up, and warns as it would, without opening its socket.
#[cfg(feature = "cli")]
pub fn check_options(manager: &Manager) -> Result<()> {
    let options = &manager.options().service;
    check_tokens(options)?;
    let address = options.listen.as_str();
    if address.starts_with("unix:") {
        return Ok(());
    }
    let resolved = std::net::ToSocketAddrs::to_socket_addrs(address).map_err(|error| {
        let remedy = "give HOST:PORT, such as 127.0.0.1:5000, or unix:PATH";
        Error::Config(format!("listen under [service] is no address: {error}\n  {remedy}"))
    })?;
    let is_public = is_public(&resolved.collect::<Vec<_>>());
    check_exposure(options, address, is_public).map(|()| warn_of_private_store(manager, address, is_public))
}
