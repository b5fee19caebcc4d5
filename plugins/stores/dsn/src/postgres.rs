//! The data sources of DBD::Pg.

use starch_plugin_api::{Result, StoreConfig};

use crate::attributes::{Attributes, malformed};
use crate::url::{encoded, query};

/// What the store's URL takes under the same name.
const IN_URL: [&str; 8] = [
    "hostaddr",
    "port",
    "options",
    "application_name",
    "connect_timeout",
    "target_session_attrs",
    "keepalives",
    "sslmode",
];

pub fn store(source: &str) -> Result<StoreConfig> {
    let mut attributes = Attributes::new(pairs(source)?);
    attributes.take(&["client_encoding"]);
    let database = encoded(&attributes.take(&["dbname", "database", "db"]).unwrap_or_default());
    let hosts = attributes.take(&["host"]).unwrap_or_default();
    let hosts = hosts.split_terminator(',').map(|host| ("host", Some(host.to_owned())));
    // `system` is a word of the URL, which as an option would be taken for a file.
    let authorities = attributes.take(&["sslrootcert"]);
    let (system, ca_file) =
        if authorities.as_deref() == Some("system") { (authorities, None) } else { (None, authorities) };
    let query =
        query(hosts.chain(IN_URL.map(|name| (name, attributes.take(&[name])))).chain([("sslrootcert", system)]));
    let files: [(_, &[_]); 2] = [("tls_cert_file", &["sslcert"]), ("tls_key_file", &["sslkey"])];
    let mut store = attributes.take_store("::Postgres", format!("postgres:///{database}{query}"), &files);
    if let Some(path) = ca_file {
        store = store.with("tls_ca_file", path);
    }
    attributes
        .finish(&format!("dbname, host, user, password, {}, sslrootcert, sslcert or sslkey", IN_URL.join(", ")))?;
    Ok(store)
}

/// Pairs are separated by semicolons or spaces. A value may be quoted, and a backslash escapes what follows it.
fn pairs(source: &str) -> Result<Vec<(String, String)>> {
    let is_separator = |letter: char| letter == ';' || letter.is_whitespace();
    let mut pairs = Vec::new();
    let mut rest = source.trim_start_matches(is_separator);
    while !rest.is_empty() {
        let (name, after) = rest.split_once('=').ok_or_else(malformed)?;
        let mut letters = after.trim_start().chars();
        let quote = letters.clone().next().filter(|letter| ['\'', '"'].contains(letter));
        if quote.is_some() {
            letters.next();
        }
        let mut value = String::new();
        loop {
            match (letters.next(), quote) {
                (Some('\\'), _) => value.extend(letters.next()),
                (Some(letter), Some(quote)) if letter == quote => break,
                (Some(letter), None) if is_separator(letter) => break,
                (Some(letter), _) => value.push(letter),
                (None, None) => break,
                (None, Some(_)) => return Err(malformed()),
            }
        }
        pairs.push((name.to_owned(), value));
        rest = letters.as_str().trim_start_matches(is_separator);
    }
    Ok(pairs)
}
