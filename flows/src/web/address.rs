//! Reading and writing addresses.

use starch::{Error, Result};
use starch_ledger::{LocalPath, with_params};

use crate::object::Object;

/// The first field called `name` in a query or a URL-encoded form.
pub fn field(encoded: impl AsRef<[u8]>, name: &str) -> Option<String> {
    form_urlencoded::parse(encoded.as_ref()).find(|(key, _)| key == name).map(|(_, value)| value.into_owned())
}

/// `path`, unless it leads to another site.
pub fn local(path: &str) -> Result<LocalPath> {
    LocalPath::try_from(path.to_owned()).map_err(Error::Invalid)
}

/// `address` with what a URI may not hold percent-encoded.
pub fn escaped(address: &str) -> String {
    let escape = |byte: u8| match byte {
        b'!'..=b'~' if !b"\"<>`".contains(&byte) => char::from(byte).to_string(),
        _ => format!("%{byte:02X}"),
    };
    address.bytes().map(escape).collect()
}

/// The path and query of `address`, from the app's root, with `params` added.
pub fn target(address: &str, params: &Object) -> String {
    let address = address.split('#').next().unwrap_or_default().trim_start_matches('/');
    escaped(&with_params(&format!("/{address}"), params))
}
