//! What a URL and the options together ask of TLS.

use std::path::Path;

use starch_plugin_api::{Error, Result};
use starch_socket::{Certificates, TlsOptions};

/// How much of TLS a connection insists on.
#[derive(Clone, Copy, Debug, Eq, Ord, PartialEq, PartialOrd)]
pub enum TlsMode {
    /// No TLS.
    Disable,
    /// TLS if the server offers it, with any certificate.
    Prefer,
    /// TLS, with any certificate.
    Require,
    /// TLS, with a trusted certificate for the host's name.
    Verify,
}

impl TlsMode {
    /// Takes the words of PostgreSQL and MySQL, and of their drivers in other languages.
    fn parse(name: &str, word: &str) -> Result<Self> {
        match word.to_ascii_lowercase().replace('_', "-").as_str() {
            "disable" | "disabled" | "false" | "0" => Ok(Self::Disable),
            "allow" | "prefer" | "preferred" => Ok(Self::Prefer),
            "require" | "required" | "no-verify" | "skip-verify" | "accept-invalid-certs" => Ok(Self::Require),
            "verify-ca" | "verify-full" | "verify-identity" => Ok(Self::Verify),
            // Some drivers check the certificate when TLS is merely turned on, so whoever wrote this may count on it.
            "true" | "1" | "strict" | r#"{"rejectunauthorized":true}"# => Ok(Self::Verify),
            _ => Err(Error::option(
                "url",
                format_args!(
                    "the value of `{name}` is unknown: set `sslmode` to disable, prefer, require or verify-full"
                ),
            )),
        }
    }
}

/// TLS settings, with their files read.
#[derive(Default)]
pub struct Tls {
    /// `None` if the config says nothing of TLS.
    pub mode: Option<TlsMode>,
    /// What the files hold.
    pub certificates: Certificates,
}

impl Tls {
    /// Reads a URL's `query`, in which relative paths start at `folder`, and gives back the pairs that are not about
    /// TLS. A file in `options` wins over one in the query.
    pub(super) fn read<'a>(query: &'a str, options: &TlsOptions, folder: &Path) -> Result<(Self, Vec<&'a str>)> {
        let mut mode = None;
        let mut switched = None;
        let mut files = options.clone();
        let mut names_authorities = false;
        let mut others = Vec::new();
        for pair in query.split('&') {
            let Some((name, value)) = form_urlencoded::parse(pair.as_bytes()).next() else { continue };
            match &*name.to_ascii_lowercase().replace(['-', '_'], "") {
                "sslmode" => mode = Some(TlsMode::parse(&name, &value)?),
                "ssl" | "tls" | "usessl" | "sslaccept" => switched = switched.max(Some(TlsMode::parse(&name, &value)?)),
                // PostgreSQL's word for the usual authorities.
                "sslrootcert" if value == "system" => names_authorities = true,
                "sslrootcert" | "sslca" => _ = files.tls_ca_file.get_or_insert(folder.join(&*value)),
                "sslcert" => _ = files.tls_cert_file.get_or_insert(folder.join(&*value)),
                "sslkey" => _ = files.tls_key_file.get_or_insert(folder.join(&*value)),
                _ => others.push(pair),
            }
        }
        let mode = mode.max(switched);
        // Whoever names a certificate expects it to be used, so one raises the mode.
        let least = (names_authorities || files.tls_ca_file.is_some()).then_some(TlsMode::Verify);
        let least = least.or(files.tls_cert_file.is_some().then_some(TlsMode::Require));
        if least.is_some() && mode == Some(TlsMode::Disable) {
            return Err(Error::option("url", "it turns TLS off, but a certificate file is given"));
        }
        Ok((Self { mode: mode.max(least), certificates: Certificates::read(&files)? }, others))
    }
}
