//! Builds the SDK's client from a config.

use aws_config::{BehaviorVersion, Region};
use aws_sdk_dynamodb::Client;
use aws_sdk_dynamodb::config::{Credentials, SharedHttpClient};
use aws_smithy_http_client::tls::rustls_provider::CryptoMode;
use aws_smithy_http_client::tls::{Provider, TlsContext, TrustStore};
use rustls::pki_types::CertificateDer;
use rustls::pki_types::pem::PemObject;
use starch_plugin_api::{Error, Result};
use url::Url;

use crate::config::{Config, Ddb};

impl Config {
    pub async fn client(&self) -> Result<Client> {
        let ddb = &self.ddb;
        let mut loader = aws_config::defaults(BehaviorVersion::latest()).http_client(self.http_client()?);
        if let Some(region) = ddb.region() {
            loader = loader.region(Region::new(region.to_owned()));
        }
        if let Some(profile) = &ddb.profile {
            loader = loader.profile_name(profile);
        }
        if let Some(credentials) = ddb.credentials()? {
            loader = loader.credentials_provider(credentials);
        }
        let endpoint = self.endpoint()?;
        // Given to the loader, the endpoint would also get the requests for credentials.
        let shared = Box::pin(loader.load()).await;
        if shared.region().is_none() {
            return Err(Error::option("ddb", "no region: set `ddb.region` or AWS_REGION"));
        }
        let mut config = aws_sdk_dynamodb::config::Builder::from(&shared);
        if let Some(endpoint) = endpoint {
            config = config.endpoint_url(endpoint);
        }
        Ok(Client::from_conf(config.build()))
    }

    fn endpoint(&self) -> Result<Option<String>> {
        let Ddb { endpoint, host, port, ssl, .. } = &self.ddb;
        let (option, endpoint) = match (&self.url, endpoint, host) {
            (None, None, None) => return Ok(None),
            (Some(url), None, None) => ("url", url.expose().clone()),
            (None, Some(endpoint), None) => ("ddb", endpoint.clone()),
            (None, None, Some(host)) => {
                let scheme = if *ssl == Some(false) { "http" } else { "https" };
                ("ddb", format!("{scheme}://{host}{}", port.map(|port| format!(":{port}")).unwrap_or_default()))
            }
            _ => return Err(Error::option("ddb", "give only one of `url`, `ddb.endpoint` and `ddb.host`")),
        };
        match Url::parse(&endpoint) {
            Ok(url) if matches!(url.scheme(), "http" | "https") && url.password().is_none() => Ok(Some(endpoint)),
            _ => {
                Err(Error::option(option, "expected an endpoint of the form https://HOST[:PORT] or http://HOST[:PORT]"))
            }
        }
    }

    fn http_client(&self) -> Result<SharedHttpClient> {
        let mut trusted = TrustStore::default();
        if let Some(path) = &self.tls_ca_file {
            let unusable = |cause: &dyn std::fmt::Display| {
                Error::option("tls_ca_file", format_args!("cannot use {}: {cause}", path.display()))
            };
            let pem = std::fs::read(path).map_err(|error| unusable(&error))?;
            // The SDK would panic on a bad one.
            let mut roots = rustls::RootCertStore::empty();
            for certificate in CertificateDer::pem_slice_iter(&pem) {
                roots.add(certificate.map_err(|error| unusable(&error))?).map_err(|error| unusable(&error))?;
            }
            if roots.is_empty() {
                return Err(unusable(&"it holds no PEM certificate"));
            }
            trusted = trusted.with_pem_certificate(pem);
        }
        let builder = aws_smithy_http_client::Builder::new().tls_provider(Provider::Rustls(CryptoMode::Ring));
        Ok(builder.tls_context(TlsContext::builder().with_trust_store(trusted).build()?).build_https())
    }
}

impl Ddb {
    fn region(&self) -> Option<&str> {
        let in_scope = || self.scope.as_ref()?.split('/').next();
        let in_host = || self.host.as_ref()?.strip_prefix("dynamodb.")?.strip_suffix(".amazonaws.com");
        self.region.as_deref().or_else(in_scope).or_else(in_host)
    }

    fn credentials(&self) -> Result<Option<Credentials>> {
        match (&self.access_key, &self.secret_key, &self.session_token) {
            (None, None, None) => Ok(None),
            (Some(id), Some(secret), token) => {
                let token = token.as_ref().map(|token| token.expose().clone());
                Ok(Some(Credentials::new(id.expose(), secret.expose(), token, None, "starch")))
            }
            _ => Err(Error::option("ddb", "give both `access_key` and `secret_key`, or no key at all")),
        }
    }
}
