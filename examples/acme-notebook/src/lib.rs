//! `Acme::Notebook`: keeps all records in one JSON file, which one process owns and rewrites at each change.
//!
//! It shows a store with blocking I/O and with the optional methods.

use std::collections::BTreeMap;
use std::io::{ErrorKind, Write};
use std::path::PathBuf;
use std::sync::Mutex;

use serde::{Deserialize, Serialize};
use starch_plugin_api::{
    BlockingStore, Capabilities, Configure, Error, Expires, Host, Options, Page, Record, Result, export_store,
};

/// The options of [`Notebook`].
#[derive(Deserialize, Options)]
pub struct Config {
    /// The file. It is created at the first write.
    path: PathBuf,
}

#[derive(Clone, Deserialize, Serialize)]
struct Note {
    text: String,
    /// An epoch second, or 0 for never.
    deadline: u64,
}

type Notes = BTreeMap<String, Note>;

/// The store.
pub struct Notebook {
    notes: Mutex<Notes>,
    path: PathBuf,
    host: Host,
}

impl Configure for Notebook {
    type Config = Config;

    async fn new(Config { path }: Config, host: Host) -> Result<Self> {
        let notes = match std::fs::read(&path) {
            Ok(json) => serde_json::from_slice(&json).map_err(|_| Error::option("path", "this is not a notebook"))?,
            Err(error) if error.kind() == ErrorKind::NotFound => Notes::new(),
            Err(error) => return Err(Error::option("path", error)),
        };
        Ok(Self { notes: Mutex::new(notes), path, host })
    }
}

impl Notebook {
    fn live(&self, note: &Note) -> Option<Record> {
        Expires::until(note.deadline, self.host.now()).map(|ttl| Record::new(&note.text, ttl))
    }

    fn note(&self, text: &str, expires: Expires) -> Note {
        Note { text: text.to_owned(), deadline: expires.deadline(self.host.now()) }
    }

    /// Applies `edit` to the live notes in one atomic step. If it returns false, or the file fails, nothing changes.
    fn change(&self, edit: impl FnOnce(&mut Notes) -> bool) -> Result<bool> {
        let mut notes = self.notes.lock()?;
        let mut edited = notes.clone();
        edited.retain(|_, note| self.live(note).is_some());
        if !edit(&mut edited) {
            return Ok(false);
        }
        let draft = self.path.with_added_extension("draft");
        let mut options = std::fs::File::options();
        #[cfg(unix)]
        std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
        options.create(true).write(true).truncate(true).open(&draft)?.write_all(&serde_json::to_vec(&edited)?)?;
        std::fs::rename(draft, &self.path)?;
        *notes = edited;
        Ok(true)
    }
}

impl BlockingStore for Notebook {
    fn capabilities(&self) -> Capabilities {
        Capabilities::SWAP | Capabilities::SCAN
    }

    fn get(&self, key: &str) -> Result<Option<Record>> {
        Ok(self.notes.lock()?.get(key).and_then(|note| self.live(note)))
    }

    fn set(&self, key: &str, data: &str, expires: Expires) -> Result<()> {
        self.change(|notes| {
            notes.insert(key.to_owned(), self.note(data, expires));
            true
        })?;
        Ok(())
    }

    fn remove(&self, key: &str) -> Result<()> {
        self.change(|notes| notes.remove(key).is_some()).map(drop)
    }

    fn swap(&self, key: &str, expected: Option<&str>, data: &str, expires: Expires) -> Result<bool> {
        self.change(|notes| {
            let old = notes.insert(key.to_owned(), self.note(data, expires));
            old.as_ref().map(|note| note.text.as_str()) == expected
        })
    }

    fn scan(&self, prefix: &str, _: Option<&str>) -> Result<Page> {
        let notes = self.notes.lock()?;
        let found = notes.iter().filter(|(key, note)| key.starts_with(prefix) && self.live(note).is_some());
        Ok(Page::new(found.map(|(key, _)| key.clone()).collect(), None))
    }
}

export_store!("Acme::Notebook", blocking: Notebook);
