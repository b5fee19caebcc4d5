//! The store's options, and the servers that they describe.

use std::num::NonZeroUsize;

use percent_encoding::percent_decode_str;
use serde::Deserialize;
use starch_plugin_api::{Error, Host, Options, Result, Secret};
use starch_socket::{Address, SocketOptions, pass_over};
use url::Url;

use crate::servers::{Server, Servers};

#[derive(Deserialize, Options)]
pub struct Config {
    /// One server: `memcached://USER:PASSWORD@HOST:PORT`, `memcacheds://` for TLS, or `unix:///PATH`.
    url: Option<Secret>,
    /// Servers that share the keys, each a URL, a `HOST:PORT` or a socket's path.
    servers: Option<Secret<Vec<String>>>,
    /// The most connections to each server.
    #[option(default = 16)]
    pool_size: NonZeroUsize,
    #[serde(flatten)]
    pub socket: SocketOptions,
}

impl Config {
    pub async fn connect(&self, host: &Host) -> Result<Servers> {
        let (option, urls) = match (&self.url, &self.servers) {
            (Some(url), None) => ("url", std::slice::from_ref(url.expose())),
            (None, Some(urls)) => ("servers", urls.expose().as_slice()),
            _ => return Err(Error::option("url", "give exactly one of `url` and `servers`")),
        };
        let servers = urls.iter().map(|url| {
            let form = "HOST[:PORT], memcached://[USER:PASSWORD@]HOST[:PORT], memcacheds://... or unix:///PATH";
            let (address, uses_tls, login, query) = parse(url.trim()).ok_or_else(|| {
                Error::option(
                    option,
                    format_args!("expected {form}, with any of `/?#%` in the password percent-encoded"),
                )
            })?;
            pass_over(&query, |_| false, option, host)?;
            Ok(Server { address, tls: self.socket.tls(uses_tls, "memcacheds")?, login })
        });
        Servers::connect(servers.collect::<Result<_>>()?, self.pool_size.get(), self.socket.call_timeout).await
    }
}

/// The address, whether to use TLS, the login, and the URL's parameters.
fn parse(text: &str) -> Option<(Address, bool, Option<String>, String)> {
    if let Some(path) = text.strip_prefix("unix://").or(text.starts_with('/').then_some(text)) {
        return Some((Address::Unix(path.into()), false, None, String::new()));
    }
    let url = if text.contains("://") { Url::parse(text) } else { Url::parse(&format!("memcached://{text}")) }.ok()?;
    let uses_tls = match url.scheme() {
        "memcached" | "memcache" => false,
        "memcacheds" | "memcache+tls" => true,
        _ => return None,
    };
    if !matches!(url.path(), "" | "/")
        || url.query().is_some_and(|query| query.contains('@'))
        || url.fragment().is_some()
    {
        return None;
    }
    let decoded = |part| percent_decode_str(part).decode_utf8_lossy();
    let login = url.password().map(|password| format!("{} {}", decoded(url.username()), decoded(password)));
    let host = url.host_str()?.trim_matches(['[', ']']).to_lowercase();
    Some((Address::Tcp(host, url.port().unwrap_or(11211)), uses_tls, login, url.query().unwrap_or_default().to_owned()))
}
