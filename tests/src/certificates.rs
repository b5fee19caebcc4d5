//! Throwaway certificates.

use std::path::Path;
use std::process::Command;

use tempfile::TempDir;

use crate::Ran;

/// Has the `openssl` that the closure gives write `ca.pem`, and what that signed for 127.0.0.1 alone: `server.pem` and
/// `client.pem`. Each has its `.key`.
pub(crate) fn issue(folder: &Path, openssl: impl Fn() -> Command) {
    const NEW: &str = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 2";
    const LEAF: &str = "-CA ca.pem -CAkey ca.key -addext basicConstraints=CA:FALSE -addext subjectAltName=IP:127.0.0.1";
    for (name, kind) in [("ca", ""), ("server", LEAF), ("client", LEAF)] {
        let arguments = format!("{NEW} -subj /CN={name} -keyout {name}.key -out {name}.pem {kind}");
        Ran::of(openssl().current_dir(folder).args(arguments.split_whitespace())).success();
    }
}

/// A folder with an authority of its own, `ca.pem`, and the `server.pem` and `client.pem` that it signed, each with its
/// `.key`.
pub struct Certificates(TempDir);

impl Certificates {
    /// Makes them.
    pub fn issue() -> Self {
        let folder = TempDir::new().unwrap();
        issue(folder.path(), || Command::new("openssl"));
        Self(folder)
    }

    /// Runs `openssl` in the folder, with `arguments` that are separated by spaces.
    #[track_caller]
    pub fn openssl(&self, arguments: &str) {
        Ran::of(Command::new("openssl").current_dir(&self.0).args(arguments.split_whitespace())).success();
    }

    /// The path of the file `name` in the folder.
    pub fn path(&self, name: &str) -> String {
        self.0.path().join(name).display().to_string()
    }
}
