//! The data sources of DBD::mysql and DBD::MariaDB.

use std::net::Ipv6Addr;

use starch_plugin_api::{Error, Result, StoreConfig};

use crate::attributes::Attributes;
use crate::url::{encoded, query};

const DATABASE: &[&str] = &["database", "dbname", "db"];
const HOST: &[&str] = &["host", "hostname"];

/// What tunes Perl's driver, and has no bearing on where or how safely the store connects.
const IGNORED: [&str; 9] = [
    "enable_utf8",
    "enable_utf8mb4",
    "auto_reconnect",
    "client_found_rows",
    "server_prepare",
    "compression",
    "connect_timeout",
    "read_timeout",
    "write_timeout",
];

pub fn store(source: &str) -> Result<StoreConfig> {
    let mut attributes = Attributes::new(pairs(source));
    attributes.take(&IGNORED);
    let database = encoded(&attributes.take(DATABASE).unwrap_or_default());
    let server = server(attributes.take(HOST), attributes.take(&["port"]))?;
    let mut is_on = |name| attributes.take(&[name]).is_some_and(|value| value != "0");
    let mode = match (is_on("ssl"), is_on("ssl_verify_server_cert"), is_on("ssl_optional")) {
        (false, ..) => None,
        (true, true, _) => Some("verify-full"),
        (true, false, true) => Some("prefer"),
        (true, false, false) => Some("require"),
    };
    let query = query([("socket", attributes.take(&["socket"])), ("sslmode", mode.map(str::to_owned))]);
    let files: [(_, &[_]); 3] = [
        ("tls_ca_file", &["ssl_ca_file"]),
        ("tls_cert_file", &["ssl_client_cert"]),
        ("tls_key_file", &["ssl_client_key"]),
    ];
    let store = attributes.take_store("::MySQL", format!("mysql://{server}/{database}{query}"), &files);
    attributes.finish(
        "database, host, port, user, password, or mysql_ before socket, ssl, ssl_optional, ssl_verify_server_cert, \
         ssl_ca_file, ssl_client_cert or ssl_client_key",
    )?;
    Ok(store)
}

/// A colon separates as a semicolon does, except within a password or brackets. Values without a name are the database,
/// the host and the port, as in `app:db:3306` or `app@db:3306`.
fn pairs(source: &str) -> Vec<(String, String)> {
    let mut pairs = Vec::<(String, String)>::new();
    let mut rest = source;
    while !rest.is_empty() {
        let is_password = rest.trim_start().get(..9).is_some_and(|start| start.eq_ignore_ascii_case("password="));
        let mut in_brackets = false;
        let mut is_named = false;
        let is_end = |letter| {
            in_brackets = letter == '[' || in_brackets && letter != ']';
            is_named |= letter == '=';
            letter == ';' || letter == '@' && !is_named || letter == ':' && !in_brackets && !is_password
        };
        let (part, after) = rest.split_once(is_end).unwrap_or((rest, ""));
        rest = after;
        let has = |names: &[&str]| pairs.iter().any(|(name, _)| names.contains(&name.as_str()));
        let (name, value) = match part.trim().split_once('=') {
            Some(named) => named,
            None if part.trim().is_empty() && !pairs.is_empty() => continue,
            // It is more likely the password's tail.
            None if has(&["password"]) => ("?", part),
            None if !has(DATABASE) && !has(HOST) => ("database", part),
            None if !has(HOST) => ("host", part),
            None => ("port", part),
        };
        let name = name.trim().to_ascii_lowercase();
        let name = name.strip_prefix("mysql_").or(name.strip_prefix("mariadb_")).unwrap_or(&name);
        pairs.push((name.to_owned(), value.trim().to_owned()));
    }
    pairs
}

/// `HOST:PORT` for a URL.
fn server(host: Option<String>, port: Option<String>) -> Result<String> {
    let host = host.as_deref().unwrap_or("localhost");
    let port = port.map_or(Ok(3306), |port| port.parse::<u16>());
    let port = port.map_err(|_| Error::invalid("the DSN's port is not a port number"))?;
    Ok(match host.trim_matches(['[', ']']).parse::<Ipv6Addr>() {
        Ok(address) => format!("[{address}]:{port}"),
        Err(_) => format!("{}:{port}", encoded(host)),
    })
}
