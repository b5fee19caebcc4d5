//! The options that several network stores have.

use serde::Deserialize;
use starch_plugin_api::{Error, Options, Result, Seconds};

use crate::certificates::{Certificates, TlsOptions};
use crate::tls::Tls;

/// The options of a store that connects through an [`Address`](crate::Address).
#[derive(Deserialize, Options)]
pub struct SocketOptions {
    /// Seconds that a call may take. 0 means no limit.
    #[option(default = 5)]
    pub call_timeout: Seconds,
    #[serde(flatten)]
    files: TlsOptions,
}

impl SocketOptions {
    /// The settings for a server that `uses_tls`. If it does not, a TLS option is an error that points to `scheme`,
    /// since whoever set one expects encryption.
    pub fn tls(&self, uses_tls: bool, scheme: &str) -> Result<Option<Tls>> {
        if uses_tls {
            return Tls::new(Certificates::read(&self.files)?).map(Some);
        }
        let TlsOptions { tls_ca_file, tls_cert_file, tls_key_file } = &self.files;
        let options = [("tls_ca_file", tls_ca_file), ("tls_cert_file", tls_cert_file), ("tls_key_file", tls_key_file)];
        match options.iter().find(|(_, path)| path.is_some()) {
            Some((name, _)) => Err(Error::option(name, format_args!("TLS is off: start the URL with {scheme}://"))),
            None => Ok(None),
        }
    }
}
