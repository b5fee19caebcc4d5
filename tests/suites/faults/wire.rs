//! A client that chooses which bytes to send, and when.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::os::unix::net::UnixStream;
use std::path::Path;
use std::time::Duration;

use starch_tests::{Answer, Client, uninterrupted};

const PATIENCE: Option<Duration> = Some(Duration::from_secs(60));

pub trait Stream: Read + Write + Send {}

impl<S: Read + Write + Send> Stream for S {}

pub struct Wire {
    stream: BufReader<Box<dyn Stream>>,
    /// Of the last response, in lower case.
    head: String,
}

pub fn address(client: &Client) -> &str {
    client.url.trim_start_matches("http://")
}

/// The text of a `POST`.
pub fn post(path: &str, body: impl ToString) -> String {
    let body = body.to_string();
    format!("POST {path} HTTP/1.1\r\nHost: localhost\r\nContent-Length: {}\r\n\r\n{body}", body.len())
}

pub const HEALTHZ: &str = "GET /healthz HTTP/1.1\r\nHost: localhost\r\n\r\n";

impl Wire {
    pub fn to(client: &Client) -> Self {
        let stream = TcpStream::connect(address(client)).unwrap();
        stream.set_read_timeout(PATIENCE).and(stream.set_nodelay(true)).unwrap();
        Self { stream: BufReader::new(Box::new(stream)), head: String::new() }
    }

    pub fn to_socket(path: &Path) -> Self {
        let stream = UnixStream::connect(path).unwrap();
        stream.set_read_timeout(PATIENCE).unwrap();
        Self { stream: BufReader::new(Box::new(stream)), head: String::new() }
    }

    /// False if the service has closed the connection.
    pub fn try_send(&mut self, bytes: impl AsRef<[u8]>) -> bool {
        self.stream.get_mut().write_all(bytes.as_ref()).is_ok()
    }

    #[track_caller]
    pub fn send(&mut self, bytes: impl AsRef<[u8]>) -> &mut Self {
        assert!(self.try_send(bytes), "the connection is closed");
        self
    }

    /// Sends all of a `POST` but its body, and waits until the service asks for that.
    pub fn announce(&mut self, path: &str, length: usize) -> &mut Self {
        let head = format!("POST {path} HTTP/1.1\r\nExpect: 100-continue\r\nContent-Length: {length}\r\n\r\n");
        assert_eq!(self.send(head).answer().status, 100);
        self
    }

    #[track_caller]
    pub fn answer(&mut self) -> Answer {
        self.head.clear();
        while !self.head.ends_with("\r\n\r\n") {
            assert_ne!(self.stream.read_line(&mut self.head).unwrap(), 0, "closed after {:?}", self.head);
        }
        self.head.make_ascii_lowercase();
        let mut body = vec![0; self.header("content-length").map_or(0, |length| length.parse().unwrap())];
        self.stream.read_exact(&mut body).unwrap();
        Answer {
            status: self.head[9..12].parse().unwrap(),
            text: String::from_utf8(body).unwrap(),
            headers: Default::default(),
        }
    }

    /// A header of the last response, in lower case.
    pub fn header(&self, name: &str) -> Option<&str> {
        self.head.lines().find_map(|line| line.strip_prefix(name)?.strip_prefix(": "))
    }

    /// Waits for the next byte, and says whether the connection ended instead.
    pub fn ends(&mut self) -> bool {
        uninterrupted(|| self.stream.fill_buf().map(<[u8]>::is_empty)).unwrap()
    }
}

#[test]
fn a_signal_does_not_cut_short_the_wait_for_a_connections_end() {
    /// Every other read is interrupted.
    struct Signalled(UnixStream, bool);

    impl Read for Signalled {
        fn read(&mut self, buffer: &mut [u8]) -> std::io::Result<usize> {
            self.1 = !self.1;
            if self.1 { Err(std::io::ErrorKind::Interrupted.into()) } else { self.0.read(buffer) }
        }
    }

    impl Write for Signalled {
        fn write(&mut self, bytes: &[u8]) -> std::io::Result<usize> {
            self.0.write(bytes)
        }

        fn flush(&mut self) -> std::io::Result<()> {
            self.0.flush()
        }
    }

    let (near, mut far) = UnixStream::pair().unwrap();
    let mut wire = Wire { stream: BufReader::new(Box::new(Signalled(near, false))), head: String::new() };
    far.write_all(b"HTTP/1.1 204 No Content\r\n\r\n").unwrap();
    drop(far);

    assert!(!wire.ends());
    assert_eq!(wire.answer().status, 204);
    assert!(wire.ends());
}
