//! The parameters of a URL that mean nothing to a store. Providers hand out one URL for every language's driver.

use starch_plugin_api::{Error, Host, Result};

/// Parts of the words with which drivers ask for encryption, a check of the server or a way of logging in.
const SECURITY: [&str; 18] = [
    "ssl",
    "tls",
    "cert",
    "crypt",
    "cipher",
    "secur",
    "verif",
    "trust",
    "require",
    "auth",
    "gss",
    "krb",
    "sasl",
    "binding",
    "fingerprint",
    "pass",
    "token",
    "secret",
];

/// Settings with such a word that demand nothing.
const HARMLESS: [&str; 5] =
    ["gssencmode=disable", "gssencmode=prefer", "sslcompression=0", "sslsni=1", "channel_binding=disable"];

/// Whether `text` has a word that may be a demand for security.
pub fn asks_for_security(text: &str) -> bool {
    let text = text.to_ascii_lowercase();
    SECURITY.iter().any(|word| text.contains(word))
}

/// Gives a notice for each parameter of `query`, which is part of the option `option` and will have no effect. One that
/// may ask for security is an error, unless `is_met` says of its name that the store does as much anyway.
pub fn pass_over(query: &str, is_met: impl Fn(&str) -> bool, option: &str, host: &Host) -> Result<()> {
    for (name, value) in form_urlencoded::parse(query.as_bytes()) {
        // The value catches a slip such as `slmode=require`.
        let is_mode = ["require", "verify"].iter().any(|mode| value.to_ascii_lowercase().starts_with(mode));
        let is_harmless = HARMLESS.contains(&format!("{name}={value}").as_str());
        if (asks_for_security(&name) || is_mode) && !is_harmless && !is_met(&name) {
            return Err(Error::option(
                option,
                format_args!(
                    "the parameter {name:?} may ask for security, and this store does not know it: take it out, and \
                     set TLS and the login by the store's own means"
                ),
            ));
        }
        host.notice(format_args!("the URL's parameter {name:?} has no effect"));
    }
    Ok(())
}
