//! The TLS options, and the files that they name.

use std::path::{Path, PathBuf};

use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use serde::Deserialize;
use starch_plugin_api::{Error, Options, Result};

/// The files that TLS uses.
#[derive(Clone, Deserialize, Options)]
pub struct TlsOptions {
    /// A PEM file of the authorities to trust, in place of the usual ones.
    pub tls_ca_file: Option<PathBuf>,
    /// A PEM file with a client certificate, for a server that asks for one.
    pub tls_cert_file: Option<PathBuf>,
    /// A PEM file with the client certificate's key, if that is not in `tls_cert_file`.
    pub tls_key_file: Option<PathBuf>,
}

/// Which servers to trust, and how to prove who we are.
#[derive(Default)]
pub struct Certificates {
    /// The authorities to trust. If there are none, the usual ones.
    pub authorities: Vec<CertificateDer<'static>>,
    /// Who the client is.
    pub identity: Option<Identity>,
}

/// A client certificate and its key.
pub struct Identity {
    /// Where the chain is.
    pub cert_file: PathBuf,
    /// Where the key is.
    pub key_file: PathBuf,
    pub(crate) chain: Vec<CertificateDer<'static>>,
    pub(crate) key: PrivateKeyDer<'static>,
}

impl Certificates {
    /// Reads each file that `options` name. An error points at its option.
    pub fn read(options: &TlsOptions) -> Result<Self> {
        let authorities =
            options.tls_ca_file.as_deref().map(|path| certificates_in("tls_ca_file", path)).transpose()?;
        let identity = match (&options.tls_cert_file, &options.tls_key_file) {
            (None, None) => None,
            (None, Some(_)) => return Err(Error::option("tls_key_file", "it needs `tls_cert_file`")),
            (Some(cert_file), key_file) => Some(Identity::read(cert_file, key_file.as_ref().unwrap_or(cert_file))?),
        };
        Ok(Self { authorities: authorities.unwrap_or_default(), identity })
    }
}

impl Identity {
    fn read(cert_file: &Path, key_file: &Path) -> Result<Self> {
        let chain = certificates_in("tls_cert_file", cert_file)?;
        let key = PrivateKeyDer::from_pem_file(key_file).map_err(|error| unusable_key(key_file, error))?;
        Ok(Self { cert_file: cert_file.to_owned(), key_file: key_file.to_owned(), chain, key })
    }
}

pub fn unusable_key(path: &Path, cause: impl std::fmt::Display) -> Error {
    Error::option("tls_key_file", format_args!("no usable key in {}: {cause}", path.display()))
}

fn certificates_in(option: &str, path: &Path) -> Result<Vec<CertificateDer<'static>>> {
    match CertificateDer::pem_file_iter(path).and_then(Iterator::collect::<Result<Vec<_>, _>>) {
        Ok(found) if !found.is_empty() => Ok(found),
        Ok(_) => Err(Error::option(option, format_args!("{} holds no PEM certificate", path.display()))),
        Err(error) => Err(Error::option(option, format_args!("cannot read {}: {error}", path.display()))),
    }
}
