//! Sets rustls up as a client.

use std::sync::Arc;

use rustls::client::WebPkiServerVerifier;
use rustls::crypto::CryptoProvider;
use rustls::pki_types::ServerName;
use rustls::{ClientConfig, RootCertStore};
use starch_plugin_api::{Error, Result};
use tokio::net::TcpStream;
use tokio_rustls::TlsConnector;

use crate::certificates::{Certificates, Identity, unusable_key};
use crate::socket::Socket;
use crate::verifier::Verifier;

/// The cryptography of every store.
pub fn crypto_provider() -> CryptoProvider {
    #[allow(deprecated, reason = "ring lacks post-quantum key exchange, but builds in a fraction of the time")]
    rustls::crypto::ring::default_provider()
}

impl Certificates {
    /// A client that checks the server's certificate and name.
    pub fn verifying_client(self) -> Result<ClientConfig> {
        let mut roots = RootCertStore::empty();
        roots.add_parsable_certificates(match self.authorities.clone() {
            none if none.is_empty() => rustls_native_certs::load_native_certs().certs,
            given => given,
        });
        if roots.is_empty() {
            return Err(Error::option("tls_ca_file", "found no certificate authority to trust"));
        }
        let usual = WebPkiServerVerifier::builder_with_provider(roots.into(), crypto_provider().into()).build()?;
        self.client(Some(usual))
    }

    /// A client that encrypts, but takes any certificate.
    pub fn unverifying_client(self) -> Result<ClientConfig> {
        self.client(None)
    }

    fn client(self, usual: Option<Arc<WebPkiServerVerifier>>) -> Result<ClientConfig> {
        let provider = crypto_provider();
        let verifier =
            Verifier { usual, named: self.authorities, algorithms: provider.signature_verification_algorithms };
        let builder = ClientConfig::builder_with_provider(provider.into()).with_safe_default_protocol_versions()?;
        let builder = builder.dangerous().with_custom_certificate_verifier(Arc::new(verifier));
        let Some(Identity { chain, key, key_file, .. }) = self.identity else {
            return Ok(builder.with_no_client_auth());
        };
        builder.with_client_auth_cert(chain, key).map_err(|error| unusable_key(&key_file, error))
    }
}

/// The TLS settings of an [`Address`](crate::Address), which always verify the server. Cheap to clone.
#[derive(Clone)]
pub struct Tls(TlsConnector);

impl Tls {
    pub(crate) fn new(certificates: Certificates) -> Result<Self> {
        Ok(Self(Arc::new(certificates.verifying_client()?).into()))
    }

    pub(crate) async fn secure(&self, host: &str, stream: TcpStream) -> Result<Box<dyn Socket>> {
        let secured = self.0.connect(ServerName::try_from(host.to_owned())?, stream).await;
        Ok(Box::new(secured.map_err(|error| Error::from(error).context("TLS"))?))
    }
}
