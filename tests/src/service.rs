//! A running `starch serve`.

use std::ops::Deref;
use std::process::Command;

use crate::{Client, Process, Signal};

/// The service's process. It derefs to a [`Client`].
pub struct Service {
    /// For its log, signals and exit status.
    pub process: Process,
    client: Client,
}

impl Service {
    /// Starts `command`, and waits until it says where it listens.
    #[track_caller]
    pub fn start(command: &mut Command) -> Self {
        let address =
            |process: &Process| Some(process.output().split_once("listening on ")?.1.lines().next()?.to_owned());
        let mut process = Process::start(command);
        process.wait_for("it listens", |process| address(process).is_some());
        Self { client: Client::new(&address(&process).unwrap()), process }
    }

    /// Sends it SIGHUP and waits for the outcome: what it logged meanwhile, as an error if the old config still serves.
    #[track_caller]
    pub fn reload(&mut self) -> Result<String, String> {
        let earlier = self.process.output().len();
        let has_logged = |process: &Process, text: &str| process.output()[earlier..].contains(text);
        self.process.signal(Signal::Hup);
        self.process
            .wait_for("it reloads", |process| has_logged(process, "reloaded;") || has_logged(process, "cannot reload"));
        let log = self.process.output()[earlier..].to_owned();
        if log.contains("cannot reload") { Err(log) } else { Ok(log) }
    }

    /// Waits until its log has `text`, and returns the log.
    #[track_caller]
    pub fn wait_for_log(&mut self, text: &str) -> String {
        self.process.wait_for(&format!("it logs {text:?}"), |process| process.output().contains(text));
        self.process.output()
    }
}

impl Deref for Service {
    type Target = Client;

    fn deref(&self) -> &Client {
        &self.client
    }
}
