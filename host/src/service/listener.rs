//! The socket that the service listens on.

use std::fmt;
use std::fs::{self, Permissions};
use std::io::{self, ErrorKind};
use std::net::SocketAddr;
use std::os::unix::fs::{FileTypeExt, PermissionsExt};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use tokio::net::{TcpListener, TcpSocket, UnixListener, UnixStream, lookup_host};

use super::{Service, access, connection};
use crate::config::ServiceOptions;
use crate::error::{Error, Result};

/// How many connections may wait to be accepted.
/// With the default of 128, clients that connect in a burst wait a second for the kernel to try again.
const BACKLOG: u32 = 4096;

pub enum Listener {
    Tcp(TcpListener),
    Unix(UnixListener, PathBuf),
}

impl Listener {
    pub async fn bind(address: &str, options: &ServiceOptions) -> Result<Self> {
        let failed = |error: io::Error| {
            let remedy = match error.kind() {
                ErrorKind::AddrInUse if address.ends_with(":5000") => {
                    "`flask run` also takes port 5000, as does another `starch serve`; stop that, or give Starch \
                     another with `--listen 127.0.0.1:5001` and tell the app with STARCH_URL=http://127.0.0.1:5001"
                }
                ErrorKind::AddrInUse => "stop what is using it, or choose another with --listen",
                _ if address.starts_with("unix:") => "give a short path in a folder that this user may write to",
                ErrorKind::PermissionDenied => "choose one that this user may open, such as a port above 1023",
                _ => "give HOST:PORT with an address of this machine, such as 127.0.0.1:5000, or unix:PATH",
            };
            Error::Config(format!("cannot listen on {}: {error}\n  {remedy}", address.escape_debug()))
        };
        if let Some(path) = address.strip_prefix("unix:") {
            return bind_unix(Path::new(path)).await.map_err(failed);
        }
        let addresses: Vec<_> = lookup_host(address).await.map_err(failed)?.collect();
        access::check_exposure(options, address, access::is_public(&addresses))?;
        let none = Err(ErrorKind::AddrNotAvailable.into());
        addresses.into_iter().fold(none, |bound, address| bound.or_else(|_| bind_tcp(address))).map_err(failed)
    }

    /// Whether other machines may reach it.
    pub fn is_public(&self) -> bool {
        matches!(self, Self::Tcp(listener) if listener.local_addr().is_ok_and(|address| access::is_public(&[address])))
    }

    pub async fn accept_all(self, service: Arc<Service>) {
        let mut is_failing = false;
        loop {
            let accepted = match &self {
                Self::Tcp(listener) => listener.accept().await.map(|(stream, peer)| {
                    let _best_effort = stream.set_nodelay(true);
                    connection::spawn(stream, Some(peer.ip()), &service);
                }),
                Self::Unix(listener, _) => {
                    listener.accept().await.map(|(stream, _)| connection::spawn(stream, None, &service))
                }
            };
            if let Err(error) = &accepted {
                if !is_failing {
                    tracing::error!("cannot accept a connection: {error}; trying again until it works");
                }
                // Out of file descriptors, most likely. Open connections go on, and free some as they end.
                tokio::time::sleep(Duration::from_millis(50)).await;
            }
            is_failing = accepted.is_err();
        }
    }
}

fn bind_tcp(address: SocketAddr) -> io::Result<Listener> {
    let socket = if address.is_ipv4() { TcpSocket::new_v4() } else { TcpSocket::new_v6() }?;
    socket.set_reuseaddr(true)?;
    socket.bind(address)?;
    socket.listen(BACKLOG).map(Listener::Tcp)
}

async fn bind_unix(path: &Path) -> io::Result<Listener> {
    let is_socket = fs::symlink_metadata(path).is_ok_and(|metadata| metadata.file_type().is_socket());
    // A process that was killed leaves its socket behind.
    if is_socket && UnixStream::connect(path).await.is_err_and(|error| error.kind() == ErrorKind::ConnectionRefused) {
        fs::remove_file(path)?;
    }
    let listener = Listener::Unix(UnixListener::bind(path)?, path.to_owned());
    fs::set_permissions(path, Permissions::from_mode(0o660))?;
    Ok(listener)
}

impl Drop for Listener {
    fn drop(&mut self) {
        if let Self::Unix(_, path) = self {
            let _best_effort = fs::remove_file(path);
        }
    }
}

impl fmt::Display for Listener {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Tcp(listener) => write!(formatter, "http://{}", listener.local_addr().map_err(|_| fmt::Error)?),
            Self::Unix(_, path) => write!(formatter, "unix:{}", path.display()),
        }
    }
}
