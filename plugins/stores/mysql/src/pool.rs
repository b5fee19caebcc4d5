//! Builds a pool from a config.

use std::time::Duration;

use mysql_async::{
    ClientIdentity, DEFAULT_STMT_CACHE_SIZE, Opts, OptsBuilder, Pool, PoolConstraints, SslOpts, UrlError,
};
use rustls::crypto::CryptoProvider;
use starch_plugin_api::{Error, Host, Result};
use starch_socket::crypto_provider;
use starch_store_sql::server::{KEEPALIVE, ServerConfig, Tls, TlsMode};

use crate::database::MySqlDatabase;
use crate::failure::ConnectError;

pub async fn connect(config: &ServerConfig, host: &Host) -> Result<MySqlDatabase> {
    let url = config.url(&["mysql", "mariadb", "mysql2"], is_for_driver, host)?;
    let for_driver = format!("mysql://{}", url.location.expose());
    let given = Opts::from_url(&for_driver).map_err(|error| Error::option("url", error))?;
    let server = match given.socket() {
        Some(socket) => format!("MySQL at {socket}"),
        None => format!("MySQL at {}:{}", given.ip_or_hostname(), given.tcp_port()),
    };
    let open = |tls: Option<SslOpts>| {
        MySqlDatabase::on(Pool::new(settings(config, &given).ssl_opts(tls)), server.clone(), &config.sql)
    };
    Ok(match open(tls_settings(&url.tls, &given)).await {
        // Any other failure may pass, and is no reason to go without TLS for as long as the process runs.
        Err(ConnectError::NoTls(_)) if url.tls.mode == Some(TlsMode::Prefer) => open(None).await?,
        opened => opened?,
    })
}

fn is_for_driver(pair: &str) -> bool {
    !matches!(Opts::from_url(&format!("mysql://localhost/?{pair}")), Err(UrlError::UnknownParameter { .. }))
}

fn settings(config: &ServerConfig, given: &Opts) -> OptsBuilder {
    let size = config.pool_size.get();
    // The lower bound is how many idle connections stay open. A reset would drop the prepared statements.
    let bounds = PoolConstraints::new(size, size).unwrap_or_default();
    let pool = given.pool_opts().clone().with_constraints(bounds).with_reset_connection(false);
    let mut session = "SET NAMES utf8mb4, autocommit = 1, sql_mode = 'STRICT_ALL_TABLES'".to_owned();
    if !config.sql.call_timeout.is_zero() {
        // Otherwise statements whose callers gave up would pile up behind a lock.
        let seconds = Duration::from(config.sql.call_timeout).as_secs().saturating_add(1).min(86_400);
        session += &format!(", innodb_lock_wait_timeout = {seconds}, lock_wait_timeout = {seconds}");
    }
    OptsBuilder::from_opts(given.clone())
        // The driver would look up an IPv6 address with the URL's brackets.
        .ip_or_hostname(given.ip_or_hostname().trim_matches(['[', ']']))
        // Without a cache, it would prepare a statement for each call and never close it.
        .stmt_cache_size(given.stmt_cache_size().max(DEFAULT_STMT_CACHE_SIZE))
        .user(config.user.as_deref().or(given.user()))
        .pass(config.password.as_ref().map(|password| password.expose().as_str()).or(given.pass()))
        .pool_opts(pool)
        .setup(vec![session])
        .client_found_rows(true)
        // The driver would move to the socket that the server names, which through a tunnel is another server's.
        .prefer_socket(false)
        .tcp_keepalive(given.tcp_keepalive().or(Some(KEEPALIVE)))
}

fn tls_settings(Tls { mode, certificates }: &Tls, given: &Opts) -> Option<SslOpts> {
    let settings = match *mode {
        None => given.ssl_opts()?.clone(),
        Some(TlsMode::Disable) => return None,
        Some(mode) => SslOpts::default()
            .with_danger_accept_invalid_certs(mode != TlsMode::Verify)
            .with_disable_built_in_roots(!certificates.authorities.is_empty())
            .with_root_certs(certificates.authorities.iter().map(|authority| authority.to_vec().into()).collect())
            .with_client_identity(certificates.identity.as_ref().map(|identity| {
                ClientIdentity::new(identity.cert_file.clone().into(), identity.key_file.clone().into())
            })),
    };
    // The driver uses the process's provider, and panics if a program links two and chooses neither.
    if CryptoProvider::get_default().is_none() {
        let _ = crypto_provider().install_default();
    }
    Some(settings)
}
