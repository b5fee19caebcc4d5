//! The store's options, and the servers that they describe.

use redis::{ConnectionAddr, IntoConnectionInfo, RedisConnectionInfo};
use serde::Deserialize;
use starch_plugin_api::{Error, Host, Options, Result, Secret};
use starch_socket::{Address, SocketOptions, pass_over};

use crate::cluster::{self, Cluster};
use crate::node::{ConnectOptions, Node};
use crate::route::Servers;
use crate::sentinel::Sentinels;
use crate::watch::Watched;

#[derive(Deserialize, Options)]
pub struct Config {
    /// One server: `redis://USER:PASSWORD@HOST:PORT/DATABASE`, `rediss://` for TLS, or `unix:///PATH`.
    url: Option<Secret>,
    /// The URLs of one or more nodes of a Cluster.
    cluster: Option<Secret<Vec<String>>>,
    /// The URLs of the Sentinels. A password in one is that Sentinel's own.
    sentinels: Option<Secret<Vec<String>>>,
    /// The name under which the Sentinels know the primary.
    master_name: Option<String>,
    /// The user on the servers that hold the data, in place of the URL's.
    username: Option<String>,
    /// The password of the servers that hold the data, in place of the URL's.
    password: Option<Secret>,
    /// The number of the database, in place of the URL's.
    database: Option<u32>,
    /// Use a replica, although it may not have heard of a logout. `disable_set` turns this on.
    #[option(default = false)]
    allow_read_only: bool,
    #[serde(flatten)]
    pub socket: SocketOptions,
}

impl Config {
    pub async fn connect(&self, host: &Host) -> Result<Servers> {
        let must_be_primary = !self.allow_read_only;
        match (&self.url, &self.cluster, &self.sentinels, &self.master_name) {
            (Some(url), None, None, None) => {
                let (address, options) = self.server("url", url.expose(), host)?;
                let node = Node::new(address, ConnectOptions { must_be_primary, ..self.for_data(options) });
                if node.connection().await?.1.is_to_proxy() {
                    return Ok(Servers::Proxy(node));
                }
                if cluster::spans_nodes(&node).await {
                    return Err(Error::option("url", "this server is a node of a Cluster: list it under `cluster`"));
                }
                Ok(Servers::One(node))
            }
            (None, Some(urls), None, None) => {
                let (seeds, first) = self.servers("cluster", urls.expose(), host)?;
                let seeds = seeds.into_iter().map(|(address, _)| address).collect();
                Ok(Servers::Cluster(Watched::start(Cluster::new(seeds, self.for_data(first))).await?))
            }
            (None, None, Some(urls), Some(name)) => {
                let (sentinels, first) = self.servers("sentinels", urls.expose(), host)?;
                let sentinels = sentinels.into_iter().map(|(address, options)| Node::new(address, options)).collect();
                let login = RedisConnectionInfo::default().set_db(first.login.db());
                let sentinels =
                    Sentinels::new(sentinels, name, self.for_data(ConnectOptions { login, must_be_primary, ..first }));
                Ok(Servers::Sentinel(Watched::start(sentinels).await?))
            }
            (None, None, Some(_), None) => Err(Error::option("sentinels", "it needs `master_name`")),
            (_, _, None, Some(_)) => Err(Error::option("master_name", "it needs `sentinels`")),
            _ => Err(Error::option("url", "give exactly one of `url`, `cluster` and `sentinels`")),
        }
    }

    /// The servers of a list, and how to reach the first, which stands for those that they will name.
    fn servers(
        &self,
        option: &str,
        urls: &[String],
        host: &Host,
    ) -> Result<(Vec<(Address, ConnectOptions)>, ConnectOptions)> {
        let mut servers = urls.iter().map(|url| self.server(option, url, host)).collect::<Result<Vec<_>>>()?;
        let first = servers.first().ok_or_else(|| Error::option(option, "list at least one URL"))?.1.clone();
        for (_, options) in &mut servers {
            if options.tls.is_some() != first.tls.is_some() {
                return Err(Error::option(option, "either all of the URLs use TLS, or none does"));
            }
            // Sentinels have no databases.
            options.login = options.login.clone().set_db(0);
        }
        Ok((servers, first))
    }

    fn server(&self, option: &str, url: &str, host: &Host) -> Result<(Address, ConnectOptions)> {
        let url = match url.trim() {
            url if url.contains("://") || url.starts_with("unix:") => url.to_owned(),
            path if path.starts_with('/') => format!("unix://{path}"),
            host => format!("redis://{host}"),
        };
        // The driver's message may quote a part of the URL, and so of a password.
        let malformed = || {
            let form = "redis://[USER:PASSWORD@]HOST[:PORT][/DATABASE], rediss://... or unix:///PATH";
            Error::option(option, format_args!("expected {form}, with any of `/?#%` in the password percent-encoded"))
        };
        let info = url.as_str().into_connection_info().map_err(|_| malformed())?;
        let (address, uses_tls) = match info.addr().clone() {
            ConnectionAddr::Tcp(host, port) => (Address::Tcp(host, port), false),
            ConnectionAddr::TcpTls { insecure: true, .. } => {
                return Err(Error::option(option, "certificates are always verified: use `tls_ca_file`"));
            }
            ConnectionAddr::TcpTls { host, port, .. } => (Address::Tcp(host, port), true),
            ConnectionAddr::Unix(path) => (Address::Unix(path), false),
            _ => return Err(malformed()),
        };
        let read_by_driver = if let Address::Unix(_) = address { &["db", "user", "pass"][..] } else { &[] };
        let query = url.split_once('?').map_or("", |(_, query)| query).split('&');
        let unread: Vec<_> =
            query.filter(|pair| !read_by_driver.contains(&pair.split('=').next().unwrap_or(""))).collect();
        // Such a tail may be that of a password.
        if unread.iter().any(|pair| pair.contains('@')) {
            return Err(malformed());
        }
        // Over TLS, the store checks all that these can ask for.
        let is_met = |name: &str| uses_tls && ["ssl", "tls", "ssl_cert_reqs", "ssl_check_hostname"].contains(&name);
        pass_over(&unread.join("&"), is_met, option, host)?;
        let login = info.redis_settings().clone().set_protocol(redis::ProtocolVersion::RESP2);
        let tls = self.socket.tls(uses_tls, "rediss")?;
        Ok((address, ConnectOptions { login, tls, timeout: self.socket.call_timeout, must_be_primary: false }))
    }

    fn for_data(&self, mut options: ConnectOptions) -> ConnectOptions {
        if let Some(username) = &self.username {
            options.login = options.login.set_username(username);
        }
        if let Some(password) = &self.password {
            options.login = options.login.set_password(password.expose());
        }
        if let Some(database) = self.database {
            options.login = options.login.set_db(database.into());
        }
        options
    }
}
