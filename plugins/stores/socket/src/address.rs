//! Where a server listens, and the connection to it.

use std::fmt;
use std::path::PathBuf;

use starch_plugin_api::{Error, Result};
use tokio::net::TcpStream;

use crate::socket::Socket;
use crate::tls::Tls;

/// Where a server listens.
#[derive(Clone, Debug, Eq, Hash, Ord, PartialEq, PartialOrd)]
pub enum Address {
    /// A host's name or IP address, and a port.
    Tcp(String, u16),
    /// The path of a Unix socket.
    Unix(PathBuf),
}

impl Address {
    /// Connects, and with `tls` verifies a TCP server's certificate.
    pub async fn connect(&self, tls: Option<&Tls>) -> Result<Box<dyn Socket>> {
        let connected: Result<Box<dyn Socket>> = async {
            match self {
                Self::Tcp(host, port) => {
                    let stream = TcpStream::connect((host.as_str(), *port)).await?;
                    stream.set_nodelay(true)?;
                    match tls {
                        Some(tls) => tls.secure(host, stream).await,
                        None => Ok(Box::new(stream) as _),
                    }
                }
                #[cfg(unix)]
                Self::Unix(path) => Ok(Box::new(tokio::net::UnixStream::connect(path).await?) as _),
                #[cfg(not(unix))]
                Self::Unix(_) => Err(Error::unsupported("a Unix socket")),
            }
        }
        .await;
        connected.map_err(|error: Error| error.context("cannot connect"))
    }
}

impl fmt::Display for Address {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            // Not `HOST:PORT`, which may be the whole of a secret option, and so be masked in messages.
            Self::Tcp(host, port) => write!(formatter, "{host} port {port}"),
            Self::Unix(path) => path.display().fmt(formatter),
        }
    }
}
