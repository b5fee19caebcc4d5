//! A SQL server's folder and processes.

use std::fs::{self, DirBuilder};
use std::os::unix::fs::{DirBuilderExt, MetadataExt, chown};
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::OnceLock;

use tempfile::TempDir;

use crate::{Process, Ran, Signal, certificates, free_port, procfs, wait_until};

/// The password of the user `starch`, on PostgreSQL and on MySQL.
pub const PASSWORD: &str = "open-sesame-4711";

/// Who runs a server in place of root, which database servers refuse to run as.
const NOBODY: u32 = 65534;

/// Debian keeps some servers in a folder that is only on root's path.
pub(super) fn system_program(name: &str) -> String {
    Some(format!("/usr/sbin/{name}")).filter(|path| Path::new(path).exists()).unwrap_or_else(|| name.into())
}

/// The folders and files of a fresh database, each folder before what it holds.
pub type Template = OnceLock<Vec<(PathBuf, Option<Vec<u8>>)>>;

/// A server that ends when dropped. It has every commit on disk before it replies.
pub struct Daemon {
    process: Option<Process>,
    command: Vec<String>,
    ready_line: &'static str,
    stop: Signal,
    port: u16,
    folder: TempDir,
    user: Option<u32>,
}

impl Daemon {
    /// A folder and a port for a server that prints `ready_line` once it is up, and cleans up on `stop`.
    pub(crate) fn prepare(ready_line: &'static str, stop: Signal) -> Self {
        let folder = TempDir::new().unwrap();
        let user = (folder.path().metadata().unwrap().uid() == 0).then_some(NOBODY);
        chown(folder.path(), user, user).unwrap();
        Self { process: None, command: Vec::new(), ready_line, stop, port: free_port(), folder, user }
    }

    /// `program`, to be run in the server's folder as its user.
    pub(crate) fn command(&self, program: &str) -> Command {
        let mut command = Command::new(program);
        command.current_dir(self.folder()).env("HOME", self.folder()).env("LC_ALL", "C");
        if let Some(user) = self.user {
            command.uid(user).gid(user);
        }
        command
    }

    /// Fills the folder `data`. `install` takes seconds, so it runs once, and later servers get a copy from `template`.
    pub(crate) fn install(&self, template: &Template, install: &mut Command) {
        let data = self.folder().join("data");
        let files = template.get_or_init(|| {
            Ran::of(install).success();
            read_tree(&data, Path::new(""))
        });
        if data.exists() {
            return;
        }
        for (name, content) in files {
            let path = data.join(name);
            match content {
                Some(content) => fs::write(&path, content).unwrap(),
                None => DirBuilder::new().mode(0o700).create(&path).unwrap(),
            }
            chown(&path, self.user, self.user).unwrap();
        }
    }

    /// Puts the files of [`Certificates`](crate::Certificates) in its folder.
    pub(crate) fn issue_certificates(&self) {
        certificates::issue(self.folder(), || self.command("openssl"));
    }

    #[track_caller]
    pub(crate) fn launch(&mut self, command: Vec<String>) {
        self.command = command;
        self.restart();
    }

    /// Its port, which a restart keeps.
    pub fn port(&self) -> u16 {
        self.port
    }

    /// Its folder, which holds its socket.
    pub fn folder(&self) -> &Path {
        self.folder.path()
    }

    /// Stops it from answering, with its connections left open.
    pub fn freeze(&self) {
        self.process.iter().for_each(Process::freeze);
    }

    /// Lets a frozen server go on.
    pub fn thaw(&self) {
        self.process.iter().for_each(Process::thaw);
    }

    /// Kills it and its children without warning.
    pub fn crash(&mut self) {
        let Some(process) = self.process.take() else { return };
        process.freeze();
        for child in procfs::children(process.id()) {
            Signal::Kill.send_to(child);
            wait_until("the server's child ends", || procfs::has_ended(child));
        }
    }

    /// Starts a crashed server again, on the same port and files.
    #[track_caller]
    pub fn restart(&mut self) {
        assert!(self.process.is_none(), "the server is still running");
        let mut process = Process::start(self.command(&self.command[0]).args(&self.command[1..]));
        process.wait_for("the database is ready", |process| process.output().contains(self.ready_line));
        self.process = Some(process);
    }
}

fn read_tree(root: &Path, name: &Path) -> Vec<(PathBuf, Option<Vec<u8>>)> {
    let Ok(entries) = fs::read_dir(root.join(name)) else {
        return vec![(name.to_owned(), Some(fs::read(root.join(name)).unwrap()))];
    };
    let inside = entries.flat_map(|entry| read_tree(root, &name.join(entry.unwrap().file_name())));
    [(name.to_owned(), None)].into_iter().chain(inside).collect()
}

impl Drop for Daemon {
    fn drop(&mut self) {
        self.thaw();
        if let Some(process) = &mut self.process {
            process.signal(self.stop);
            process.wait();
        }
    }
}
