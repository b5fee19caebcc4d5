//! One subfolder: its files and its lock.

use std::fs::{self, File, TryLockError};
use std::io::{self, BufRead, BufReader, ErrorKind, Write};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use starch_plugin_api::{Error, Result};

use crate::config::Config;
use crate::entry::{self, Header};
use crate::private;

const LOCK: &str = ".lock";

/// Only the holder of the lock writes it, so a crash leaves at most one behind, which the next write replaces.
const DRAFT: &str = ".draft";

pub struct Shard<'a> {
    path: PathBuf,
    config: &'a Config,
}

/// The right to change a subfolder, among threads and processes. It ends when dropped, or with its process.
pub struct Locked<'a> {
    shard: &'a Shard<'a>,
    _lock: File,
}

impl<'a> Shard<'a> {
    pub fn new(config: &'a Config, number: u8) -> Self {
        Self { path: config.path.join(format!("{number:02x}")), config }
    }

    fn failed(&self, error: io::Error) -> Error {
        Error::from(error).context(self.path.display())
    }

    fn found<T>(&self, result: io::Result<T>) -> Result<Option<T>> {
        match result {
            Err(error) if error.kind() == ErrorKind::NotFound => Ok(None),
            result => result.map(Some).map_err(|error| self.failed(error)),
        }
    }

    pub fn read(&self, name: &str) -> Result<Option<Vec<u8>>> {
        self.found(fs::read(self.path.join(name)))
    }

    /// `None` if the file is gone or damaged.
    pub fn header(&self, name: &str) -> Result<Option<Header>> {
        let mut line = Vec::new();
        let file = File::open(self.path.join(name));
        self.found(file.and_then(|file| BufReader::new(file).read_until(b'\n', &mut line)))?;
        Ok(Header::parse(&line))
    }

    /// The names of its records. It lists under the lock, because a listing can miss a file that is being replaced.
    pub fn names(&self) -> Result<Vec<String>> {
        if self.found(self.path.metadata())?.is_none() {
            return Ok(Vec::new());
        }
        let _locked = self.lock()?;
        let files = fs::read_dir(&self.path).and_then(Iterator::collect::<io::Result<Vec<_>>>);
        let names = files.map_err(|error| self.failed(error))?.into_iter().map(|file| file.file_name().into_string());
        Ok(names.flatten().filter(|name| entry::is_name(name)).collect())
    }

    /// Makes new and removed names durable.
    pub fn sync(&self) -> Result<()> {
        self.sync_folder(&self.path).map_err(|error| self.failed(error))
    }

    fn sync_folder(&self, folder: &Path) -> io::Result<()> {
        if self.config.sync && cfg!(unix) { File::open(folder)?.sync_all() } else { Ok(()) }
    }

    /// Polls, because a lock that waits could not be given up when its holder is frozen.
    pub fn lock(&self) -> Result<Locked<'_>> {
        let started = Instant::now();
        let limit = self.config.call_timeout;
        let lock = self.open_lock().map_err(|error| self.failed(error))?;
        loop {
            match lock.try_lock() {
                Ok(()) => return Ok(Locked { shard: self, _lock: lock }),
                Err(TryLockError::Error(error)) => return Err(self.failed(error)),
                Err(TryLockError::WouldBlock) if !limit.is_zero() && started.elapsed() > limit.into() => {
                    return Err(self.failed(io::Error::other(format!("timed out after {limit} waiting for its lock"))));
                }
                Err(TryLockError::WouldBlock) => std::thread::sleep(Duration::from_millis(1)),
            }
        }
    }

    fn open_lock(&self) -> io::Result<File> {
        let open = || private::file().truncate(false).open(self.path.join(LOCK));
        match open() {
            Err(error) if error.kind() == ErrorKind::NotFound => {
                private::folder().recursive(true).create(&self.path)?;
                self.sync_folder(&self.config.path)?;
                open()
            }
            opened => opened,
        }
    }
}

impl Locked<'_> {
    /// Replaces a file in one step, so that a reader sees all of the old one or all of the new.
    pub fn write(&self, name: &str, content: &str) -> Result<()> {
        let shard = self.shard;
        let draft = self.shard.path.join(DRAFT);
        let written = private::file().open(&draft).and_then(|mut file| {
            file.write_all(content.as_bytes())?;
            if shard.config.sync {
                file.sync_data()?;
            }
            fs::rename(&draft, shard.path.join(name))
        });
        if let Err(error) = written {
            // On a full disk, it would keep the last of the room.
            let _ = fs::remove_file(&draft);
            return Err(shard.failed(error));
        }
        shard.sync()
    }

    /// Says whether the file was there.
    pub fn remove(&self, name: &str) -> Result<bool> {
        Ok(self.shard.found(fs::remove_file(self.shard.path.join(name)))?.is_some())
    }
}
