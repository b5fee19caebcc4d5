//! The options of a store whose database is a server.

mod tls;

use std::num::NonZeroUsize;
use std::time::Duration;

use serde::Deserialize;
use starch_plugin_api::{Error, Host, Options, Result, Secret};
use starch_socket::{TlsOptions, asks_for_security, pass_over};

use crate::options::SqlOptions;
pub use tls::{Tls, TlsMode};

/// How long a connection may idle before TCP probes it: less than firewalls and load balancers take to forget one.
pub const KEEPALIVE: Duration = Duration::from_secs(60);

/// The options of `::Postgres` and `::MySQL`.
#[derive(Deserialize, Options)]
pub struct ServerConfig {
    /// The server and database, as `SCHEME://USER:PASSWORD@HOST:PORT/DATABASE?sslmode=MODE`.
    url: Secret,
    /// The user, in place of the URL's.
    pub user: Option<String>,
    /// The password, in place of the URL's. It needs no percent-encoding.
    pub password: Option<Secret>,
    #[serde(flatten)]
    tls: TlsOptions,
    /// The most connections to open.
    #[option(default = 16)]
    pub pool_size: NonZeroUsize,
    /// The table.
    #[serde(flatten)]
    pub sql: SqlOptions,
}

impl AsRef<SqlOptions> for ServerConfig {
    fn as_ref(&self) -> &SqlOptions {
        &self.sql
    }
}

/// A server's URL, split into what the driver reads and what it does not.
pub struct ServerUrl {
    /// The URL after `://`, with only the parameters that the driver knows.
    pub location: Secret,
    /// The TLS settings of the URL and of the options, together.
    pub tls: Tls,
}

impl ServerConfig {
    /// Reads the URL, whose scheme must be one of `schemes`, and keeps each `NAME=VALUE` that `is_for_driver`. No error
    /// quotes a value.
    pub fn url(&self, schemes: &[&str], is_for_driver: fn(&str) -> bool, host: &Host) -> Result<ServerUrl> {
        let known = |(scheme, _): &(&str, &str)| {
            // SQLAlchemy names its driver there, as in `postgresql+psycopg`.
            let (scheme, driver) = scheme.split_once('+').unwrap_or((scheme, ""));
            schemes.iter().any(|known| known.eq_ignore_ascii_case(scheme)) && !asks_for_security(driver)
        };
        let Some((_, location)) = self.url.expose().trim().split_once("://").filter(known) else {
            return Err(Error::option(
                "url",
                format_args!("it must start with {}:// or {}://", schemes[0], schemes[1]),
            ));
        };
        // A driver would take part of such a password for the host, and name it in an error.
        if location.rsplit_once('@').is_some_and(|(credentials, _)| credentials.contains(['@', '/', '?'])) {
            let advice = "write @, / and ? in a user or password as %40, %2F and %3F, or use `user` and `password`";
            return Err(Error::option("url", advice));
        }
        let location = location.replace('#', "%23");
        let (base, query) = location.split_once('?').unwrap_or((&location, ""));
        let (tls, others) = Tls::read(query, &self.tls, host.config_dir())?;
        let (kept, unknown): (Vec<_>, Vec<_>) = others.into_iter().partition(|pair| is_for_driver(pair));
        pass_over(&unknown.join("&"), |_| false, "url", host)?;
        let location = if kept.is_empty() { base.to_owned() } else { format!("{base}?{}", kept.join("&")) };
        Ok(ServerUrl { location: location.into(), tls })
    }
}
