//! What can be known about `[service]` without opening its socket.

use std::net::ToSocketAddrs;

use super::access;
use crate::config::ServiceOptions;
use crate::{Error, Result};

/// Fails on options that the service would refuse at start-up.
pub fn check_options(options: &ServiceOptions) -> Result<()> {
    access::check_token(options)?;
    let address = options.listen.trim();
    if address.starts_with("unix:") {
        return Ok(());
    }
    let resolved = address.to_socket_addrs().map_err(|error| {
        let remedy = "give HOST:PORT, such as 127.0.0.1:5000, or unix:PATH";
        Error::Config(format!("listen under [service] is no address: {error}\n  {remedy}"))
    })?;
    access::check_exposure(options, &resolved.collect::<Vec<_>>())
}
