//! Builds a pool from a config.

use std::path::Path;
use std::pin::Pin;
use std::time::Duration;

use deadpool_postgres::{ConfigConnectImpl, Connect, Manager, ManagerConfig, Pool};
use starch_plugin_api::{Error, Host, Result, within};
use starch_store_sql::server::{KEEPALIVE, ServerConfig, ServerUrl, Tls, TlsMode};
use tokio::task::JoinHandle;
use tokio_postgres::config::{Host as Server, SslMode, TargetSessionAttrs};
use tokio_postgres::{Client, Config};
use tokio_postgres_rustls::MakeRustlsConnect;

use crate::lease::{Connections, Lease};

const SOCKET_FOLDER: &str = "/var/run/postgresql";

/// The URL's parameters that the driver reads.
const PARAMETERS: [&str; 18] = [
    "user",
    "password",
    "dbname",
    "options",
    "application_name",
    "sslnegotiation",
    "host",
    "hostaddr",
    "port",
    "connect_timeout",
    "tcp_user_timeout",
    "keepalives",
    "keepalives_idle",
    "keepalives_interval",
    "keepalives_retries",
    "target_session_attrs",
    "channel_binding",
    "load_balance_hosts",
];

/// Connects to a server that takes writes, or else to any. Whether that will do is for each statement to say.
struct WritableFirst(ConfigConnectImpl<MakeRustlsConnect>);

type Connecting<'a> =
    Pin<Box<dyn Future<Output = Result<(Client, JoinHandle<()>), tokio_postgres::Error>> + Send + 'a>>;

impl Connect for WritableFirst {
    fn connect(&self, settings: &Config) -> Connecting<'_> {
        if settings.get_target_session_attrs() != TargetSessionAttrs::Any {
            return self.0.connect(settings);
        }
        let writable = self.0.connect(settings.clone().target_session_attrs(TargetSessionAttrs::ReadWrite));
        let any = self.0.connect(settings);
        // Of several hosts the driver reports only the last, so an earlier one may be a standby whatever the error.
        let has_one_host = settings.get_hosts().len() == 1;
        Box::pin(async move {
            match writable.await {
                // A wrong password is not tried twice.
                Err(error) if has_one_host && error.as_db_error().is_some() => Err(error),
                Err(_) => any.await,
                connected => connected,
            }
        })
    }
}

/// Makes the first connection, so that a wrong address or password shows at start-up.
pub async fn connect(config: &ServerConfig, host: &Host) -> Result<Connections> {
    let url = config.url(&["postgres", "postgresql"], is_for_driver, host)?;
    let settings = settings(config, &url)?;
    let tls = tls_connector(url.tls)?;
    let server = describe(&settings);
    let manager = Manager::from_connect(
        settings,
        WritableFirst(ConfigConnectImpl { tls: tls.clone() }),
        ManagerConfig::default(),
    );
    let pool = Pool::builder(manager).max_size(config.pool_size.get()).build()?;
    let connections = Connections::new(pool, tls, server);
    let first = within(config.sql.call_timeout, async { Ok(Lease::to_read(&connections).await) }).await;
    first.map_err(|error| error.context(format_args!("cannot connect to {}", connections.server)))??.end(Ok(()))?;
    Ok(connections)
}

fn is_for_driver(pair: &str) -> bool {
    pair.split_once('=').is_some_and(|(name, _)| PARAMETERS.contains(&name))
}

fn settings(config: &ServerConfig, url: &ServerUrl) -> Result<Config> {
    let for_driver = format!("postgres://{}", url.location.expose());
    let mut settings: Config = for_driver.parse().map_err(|error| Error::option("url", Error::from(error)))?;
    settings.ssl_mode(match url.tls.mode {
        Some(TlsMode::Disable) => SslMode::Disable,
        Some(TlsMode::Prefer) | None => SslMode::Prefer,
        Some(TlsMode::Require | TlsMode::Verify) => SslMode::Require,
    });
    if let Some(user) = &config.user {
        settings.user(user);
    }
    if let Some(password) = &config.password {
        settings.password(password.expose());
    }
    if settings.get_hosts().is_empty() {
        // The driver starts TLS only with a host's name.
        for address in settings.get_hostaddrs().to_vec() {
            settings.host(address.to_string());
        }
    }
    if settings.get_hosts().is_empty() {
        settings.host(if Path::new(SOCKET_FOLDER).is_dir() { SOCKET_FOLDER } else { "localhost" });
    }
    if settings.get_application_name().is_none() {
        settings.application_name("starch");
    }
    // Of several hosts, a silent one must leave time to try the next, and to go round again for a read-only one.
    let hosts = settings.get_hosts().len() as u32;
    if hosts > 1 && settings.get_connect_timeout().is_none() && !config.sql.call_timeout.is_zero() {
        settings.connect_timeout(Duration::from(config.sql.call_timeout) / (2 * hosts));
    }
    settings.keepalives_idle(KEEPALIVE.min(settings.get_keepalives_idle()));
    Ok(settings)
}

pub fn tls_connector(Tls { mode, certificates }: Tls) -> Result<MakeRustlsConnect> {
    let mut client = match mode {
        Some(TlsMode::Verify) => certificates.verifying_client()?,
        _ => certificates.unverifying_client()?,
    };
    // `sslnegotiation=direct` needs this.
    client.alpn_protocols = vec![b"postgresql".to_vec()];
    Ok(MakeRustlsConnect::new(client))
}

fn describe(settings: &Config) -> String {
    let ports = settings.get_ports();
    let hosts = settings.get_hosts().iter().enumerate().map(|(index, host)| match host {
        Server::Tcp(name) => format!("{name}:{}", ports.get(index).or(ports.first()).unwrap_or(&5432)),
        #[cfg(unix)]
        Server::Unix(folder) => folder.display().to_string(),
    });
    format!("PostgreSQL at {}", hosts.collect::<Vec<_>>().join(", "))
}
