//! What the network stores share: their TLS options, and sockets for the drivers that run on a stream of ours.
//!
//! This crate is internal to Starch. Any release may change it, so its dependants pin its exact version.

mod address;
mod any_certificate;
mod certificates;
mod options;
mod tls;

pub use address::{Address, Socket};
pub use certificates::{Certificates, Identity};
pub use options::{SocketOptions, TlsOptions};
pub use tls::{Tls, crypto_provider};
