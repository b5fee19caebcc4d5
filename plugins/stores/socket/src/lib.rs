//! What the network stores share: their TLS options, the rule for a URL's parameters, and sockets for the drivers that run on a stream of ours.
//!
//! This crate is internal to Starch. Any release may change it, so its dependants pin its exact version.

mod address;
mod certificates;
mod options;
mod parameters;
mod socket;
mod tls;
mod verifier;

pub use address::Address;
pub use certificates::{Certificates, Identity, TlsOptions};
pub use options::SocketOptions;
pub use parameters::{asks_for_security, pass_over};
pub use socket::Socket;
pub use tls::{Tls, crypto_provider};
