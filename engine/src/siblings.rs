//! Finds out whether an app runs in several workers, whichever server started them.

use std::path::Path;

/// Whether another child of this process's parent has asked the same for `config`, in the same folder, and still runs.
///
/// The first to ask takes a name among the system's abstract sockets, which leaves no file and ends with its process.
#[cfg(target_os = "linux")]
pub fn run_too(config: Option<&Path>) -> bool {
    use std::hash::{DefaultHasher, Hash, Hasher};
    use std::os::linux::net::SocketAddrExt;
    use std::os::unix::net::{SocketAddr, UnixDatagram};

    let mut app = DefaultHasher::new();
    (std::os::unix::process::parent_id(), std::env::current_dir().ok(), config).hash(&mut app);
    let name = SocketAddr::from_abstract_name(format!("starch-engine-{:016x}", app.finish()));
    let taken = name.and_then(|name| UnixDatagram::bind_addr(&name)).map(std::mem::forget);
    taken.is_err_and(|error| error.kind() == std::io::ErrorKind::AddrInUse)
}

/// Other systems have no abstract sockets.
#[cfg(not(target_os = "linux"))]
pub fn run_too(_: Option<&Path>) -> bool {
    false
}
