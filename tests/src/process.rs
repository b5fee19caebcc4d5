//! Child processes that end with the test that started them.

use std::io::{BufRead, BufReader};
use std::net::TcpListener;
use std::process::{Child, Command, ExitStatus, Stdio};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use crate::procfs;

/// Polls `condition` until it holds, and fails the test after a minute.
#[track_caller]
pub fn wait_until(what: &str, mut condition: impl FnMut() -> bool) {
    let started = Instant::now();
    while !condition() {
        assert!(started.elapsed() < Duration::from_secs(60), "gave up waiting until {what}");
        std::thread::sleep(Duration::from_millis(10));
    }
}

/// A free loopback port below the range that the kernel hands to clients, so it stays free across a restart.
pub fn free_port() -> u16 {
    static TAKEN: Mutex<Vec<u16>> = Mutex::new(Vec::new());
    let mut taken = TAKEN.lock().unwrap();
    loop {
        let port = fastrand::u16(10_000..32_000);
        if !taken.contains(&port) && TcpListener::bind(("127.0.0.1", port)).is_ok() {
            taken.push(port);
            return port;
        }
    }
}

/// A signal for [`Process::signal`].
#[derive(Clone, Copy, Debug)]
pub enum Signal {
    /// Ends it at once.
    Kill,
    /// Asks it to end.
    Term,
    /// Asks it to reload.
    Hup,
    /// Ctrl-C.
    Int,
    /// Ends a server without a checkpoint.
    Quit,
    /// Freezes it.
    Stop,
    /// Thaws it.
    Cont,
}

impl Signal {
    /// Sends it to `pid`, which must belong to a process that the test started.
    pub fn send_to(self, pid: u32) {
        let command = format!("kill -s {} {pid}", format!("{self:?}").to_uppercase());
        Command::new("sh").args(["-c", &command]).stderr(Stdio::null()).status().unwrap();
    }
}

/// A child whose stdout and stderr are collected. It is killed when dropped.
pub struct Process {
    child: Child,
    output: Arc<Mutex<String>>,
}

impl Process {
    /// Starts `command`. A missing program fails the test.
    #[track_caller]
    pub fn start(command: &mut Command) -> Self {
        let (reader, writer) = std::io::pipe().unwrap();
        let started = command.stdin(Stdio::null()).stdout(writer.try_clone().unwrap()).stderr(writer).spawn();
        let program = command.stdout(Stdio::null()).stderr(Stdio::null()).get_program();
        let child = started.unwrap_or_else(|error| panic!("cannot start {program:?} (tests/run installs it): {error}"));
        let output = Arc::new(Mutex::new(String::new()));
        let collected = output.clone();
        std::thread::spawn(move || {
            for line in BufReader::new(reader).split(b'\n').map_while(Result::ok) {
                *collected.lock().unwrap() += &(String::from_utf8_lossy(&line) + "\n");
            }
        });
        Self { child, output }
    }

    /// Its process id.
    pub fn id(&self) -> u32 {
        self.child.id()
    }

    /// What it has printed so far.
    pub fn output(&self) -> String {
        self.output.lock().unwrap().clone()
    }

    /// Sends it a signal.
    pub fn signal(&self, signal: Signal) {
        signal.send_to(self.id());
    }

    /// Stops it and its children from answering, with their connections left open.
    pub fn freeze(&self) {
        let stop = |id| {
            Signal::Stop.send_to(id);
            wait_until("the process stops", || procfs::has_stopped_or_ended(id));
        };
        // Once it has stopped, it starts no more children.
        stop(self.id());
        procfs::children(self.id()).into_iter().for_each(stop);
    }

    /// Lets it and its children go on.
    pub fn thaw(&self) {
        for id in procfs::children(self.id()).into_iter().chain([self.id()]) {
            Signal::Cont.send_to(id);
        }
    }

    /// Waits until `is_ready` holds, and fails the test with the process's output if it ends first.
    #[track_caller]
    pub fn wait_for(&mut self, what: &str, mut is_ready: impl FnMut(&Self) -> bool) {
        wait_until(what, || {
            let ended = self.child.try_wait().unwrap();
            let ready = is_ready(self);
            if let (Some(status), false) = (ended, ready) {
                // Its last lines may still be in the pipe.
                wait_until("its output ends", || Arc::strong_count(&self.output) == 1);
                assert!(is_ready(self), "it ended with {status} before {what}:\n{}", self.output());
                return true;
            }
            ready
        });
    }

    /// Waits for it to end.
    #[track_caller]
    pub fn wait(&mut self) -> ExitStatus {
        wait_until("the process ends", || self.child.try_wait().unwrap().is_some());
        self.child.wait().unwrap()
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}
