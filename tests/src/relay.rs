//! A bad network between a store and its test server.

use std::io::{Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, Mutex};
use std::thread;

use crate::uninterrupted;

/// Passes connections on to a server, until it is told to fail them.
pub struct Relay {
    port: u16,
    faults: Arc<Faults>,
}

#[derive(Default)]
struct Faults {
    /// One for each connection so far.
    silencers: Mutex<Vec<Arc<AtomicBool>>>,
    marked_requests: AtomicUsize,
    cuts_next: AtomicBool,
    /// Where new connections go.
    server: Mutex<String>,
}

impl Relay {
    /// The server gets the first request with this in it, and the connection is cut in place of the reply. Only the
    /// first, so that a store that sends it again gets an answer, and is found out.
    pub const LOSE_THE_REPLY: &str = "lose-the-reply";

    /// A relay to the `HOST:PORT` of a server that the test started.
    pub fn to(server: &str) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let relay = Self { port: listener.local_addr().unwrap().port(), faults: Arc::default() };
        relay.lead_to(server);
        let faults = relay.faults.clone();
        thread::spawn(move || {
            for client in listener.incoming().map(Result::unwrap) {
                if !faults.cuts_next.swap(false, SeqCst) {
                    let Ok(server) = TcpStream::connect(&*faults.server.lock().unwrap()) else { return };
                    join(&client, &server, faults.clone());
                }
            }
        });
        relay
    }

    /// Passes new connections to another server and leaves the open ones, as a change of a DNS name does.
    pub fn lead_to(&self, server: &str) {
        *self.faults.server.lock().unwrap() = server.to_owned();
    }

    /// Its port.
    pub fn port(&self) -> u16 {
        self.port
    }

    /// Its `HOST:PORT`.
    pub fn address(&self) -> String {
        format!("127.0.0.1:{}", self.port)
    }

    /// How many requests have had [`LOSE_THE_REPLY`](Self::LOSE_THE_REPLY) in them.
    pub fn marked_requests(&self) -> usize {
        self.faults.marked_requests.load(SeqCst)
    }

    /// Closes the next connection as soon as it is made.
    pub fn cut_next_connection(&self) {
        self.faults.cuts_next.store(true, SeqCst);
    }

    /// Drops whatever is sent on the connections that are open now, and tells neither end.
    pub fn forget_connections(&self) {
        self.faults.silencers.lock().unwrap().iter().for_each(|silent| silent.store(true, SeqCst));
    }
}

fn join(client: &TcpStream, server: &TcpStream, faults: Arc<Faults>) {
    let [silent, doomed] = [(); 2].map(|()| Arc::new(AtomicBool::new(false)));
    faults.silencers.lock().unwrap().push(silent.clone());
    let dooms = doomed.clone();
    pump(client, server, move |request| {
        let is_marked = String::from_utf8_lossy(request).contains(Relay::LOSE_THE_REPLY);
        if is_marked && faults.marked_requests.fetch_add(1, SeqCst) == 0 {
            dooms.store(true, SeqCst);
        }
        Some(!silent.load(SeqCst))
    });
    pump(server, client, move |_| (!doomed.load(SeqCst)).then_some(true));
}

/// `passes` says whether a chunk goes on; `None` cuts the connection.
fn pump(from: &TcpStream, to: &TcpStream, passes: impl Fn(&[u8]) -> Option<bool> + Send + 'static) {
    let (mut from, mut to) = (from.try_clone().unwrap(), to.try_clone().unwrap());
    thread::spawn(move || {
        let mut chunk = [0; 65_536];
        while let Ok(length @ 1..) = uninterrupted(|| from.read(&mut chunk)) {
            match passes(&chunk[..length]) {
                Some(true) if to.write_all(&chunk[..length]).is_ok() => {}
                Some(false) => {}
                _ => break,
            }
        }
        let _ = to.shutdown(Shutdown::Both);
    });
}
