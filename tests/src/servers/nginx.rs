//! A private nginx: a shared cache in front of an app, which can also hold a request back.

use std::io::{BufRead, BufReader, Write};
use std::net::{TcpListener, TcpStream};
use std::process::Command;

use tempfile::TempDir;

use crate::{Process, free_port, wait_until};

/// An `nginx` that ends when dropped.
///
/// It caches whatever a response's headers do not forbid, and heeds neither `Set-Cookie` nor `Vary`, as many sites set
/// it up to. The header `X-Cache` says `HIT` or `MISS`. A request for `/held/PATH` waits at a gate, and then goes to the
/// app as `/PATH`.
pub struct Nginx {
    /// Such as `http://127.0.0.1:8000`.
    pub url: String,
    gate: TcpListener,
    _process: Process,
    _folder: TempDir,
}

/// A request that has left its client and not reached the app.
pub struct Held(TcpStream);

impl Nginx {
    /// A cache for the app at `app_url`.
    #[track_caller]
    pub fn before(app_url: &str) -> Self {
        Self::with_locations(&format!(
            "location / {{
                proxy_pass {app_url};
                proxy_cache pages;
                proxy_cache_valid any 10m;
                proxy_ignore_headers Set-Cookie Vary;
                add_header X-Cache $upstream_cache_status always;
            }}
            location /held/ {{ auth_request /gate; proxy_pass {app_url}/; }}"
        ))
    }

    /// A server with `locations` of the test's own.
    #[track_caller]
    pub fn with_locations(locations: &str) -> Self {
        let folder = TempDir::new().unwrap();
        let port = free_port();
        let gate = TcpListener::bind("127.0.0.1:0").unwrap();
        gate.set_nonblocking(true).unwrap();
        let gate_address = gate.local_addr().unwrap();
        let temp_paths = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"].map(|of| format!("{of}_temp_path {of};"));
        let config = format!(
            "daemon off; master_process off; pid nginx.pid; events {{}}
            http {{
                access_log off; {}
                proxy_cache_path cache keys_zone=pages:1m;
                proxy_set_header Host $http_host;
                server {{
                    listen 127.0.0.1:{port};
                    {locations}
                    location = /gate {{ internal; proxy_pass http://{gate_address}; }}
                }}
            }}",
            temp_paths.concat()
        );
        std::fs::write(folder.path().join("nginx.conf"), config).unwrap();
        let mut command = Command::new("nginx");
        command.env("PATH", format!("{}:/usr/sbin", std::env::var("PATH").unwrap()));
        let mut process = Process::start(command.args(["-e", "stderr", "-c", "nginx.conf", "-p"]).arg(folder.path()));
        process.wait_for("nginx listens", |_| TcpStream::connect(("127.0.0.1", port)).is_ok());
        Self { url: format!("http://127.0.0.1:{port}"), gate, _process: process, _folder: folder }
    }

    /// Waits until a request is at the gate.
    #[track_caller]
    pub fn held(&self) -> Held {
        let mut connection = None;
        wait_until("a request is held", || {
            connection = self.gate.accept().ok();
            connection.is_some()
        });
        Held(connection.unwrap().0)
    }
}

impl Held {
    /// Lets it go on to the app.
    pub fn release(mut self) {
        // Closing a connection with unread bytes would reset it.
        BufReader::new(&self.0).lines().map(Result::unwrap).take_while(|line| !line.is_empty()).for_each(drop);
        self.0.write_all(b"HTTP/1.0 204 No Content\r\n\r\n").unwrap();
    }
}
