//! Opens connections to a database file.

use std::fs::{DirBuilder, File};
use std::io::{self, ErrorKind};
use std::path::Path;
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use rusqlite::{Connection, ErrorCode, OpenFlags};
use starch_plugin_api::{Error, Result, Seconds};

use crate::config::Synchronous;
use crate::rows;

/// The longest that SQLite can be told to wait for a lock.
const LONGEST_WAIT: Duration = Duration::from_millis(i32::MAX as u64);

/// A connection that never waits for a lock.
pub fn open_reader(path: &Path) -> rusqlite::Result<Connection> {
    let reader = Connection::open_with_flags(path, OpenFlags::SQLITE_OPEN_READ_ONLY | OpenFlags::SQLITE_OPEN_NO_MUTEX)?;
    reader.busy_timeout(Duration::ZERO)?;
    Ok(reader)
}

/// Creates the file if it is missing, and puts it in WAL mode.
pub fn open_writer(path: &Path, synchronous: Synchronous, timeout: Seconds) -> Result<Connection> {
    create_private(path)?;
    let timeout = if timeout.is_zero() { LONGEST_WAIT } else { LONGEST_WAIT.min(timeout.into()) };
    let flags = OpenFlags::SQLITE_OPEN_READ_WRITE | OpenFlags::SQLITE_OPEN_NO_MUTEX;
    let writer = Connection::open_with_flags(path, flags).map_err(|error| rows::error(&error))?;
    writer.busy_timeout(timeout)?;
    let mode = enter_wal_mode(&writer, timeout).map_err(|error| rows::error(&error))?;
    if mode != "wal" {
        return Err(Error::new("its file system does not allow WAL mode"));
    }
    writer.pragma_update(None, "synchronous", synchronous as i64)?;
    // On macOS, a plain sync leaves data in the drive's cache.
    writer.pragma_update(None, "fullfsync", true)?;
    // The log grows while another program holds a read open, and would never shrink again.
    writer.pragma_update(None, "journal_size_limit", 16 << 20)?;
    Ok(writer)
}

/// When two processes make the change at once, SQLite fails one of them without waiting.
fn enter_wal_mode(writer: &Connection, timeout: Duration) -> rusqlite::Result<String> {
    let started = Instant::now();
    loop {
        match writer.query_row("PRAGMA journal_mode = WAL", [], |row| row.get(0)) {
            Err(error) if error.sqlite_error_code() == Some(ErrorCode::DatabaseBusy) && started.elapsed() < timeout => {
                std::thread::sleep(Duration::from_millis(5));
            }
            result => return result,
        }
    }
}

/// SQLite would let everyone read a new file. It gives the log the file's permissions.
fn create_private(path: &Path) -> io::Result<()> {
    // Closing a file drops every POSIX lock that the process has on it. So an existing file is never opened here, and
    // no other store may get past this point while a new one is open.
    static CREATING: Mutex<()> = Mutex::new(());
    let _creating = CREATING.lock().unwrap_or_else(PoisonError::into_inner);
    let mut folder = DirBuilder::new();
    let mut file = File::options();
    #[cfg(unix)]
    {
        std::os::unix::fs::DirBuilderExt::mode(&mut folder, 0o700);
        std::os::unix::fs::OpenOptionsExt::mode(&mut file, 0o600);
    }
    folder.recursive(true).create(path.parent().unwrap_or(path))?;
    match file.write(true).create_new(true).open(path) {
        Err(_) if path.is_dir() => Err(ErrorKind::IsADirectory.into()),
        Err(error) if error.kind() != ErrorKind::AlreadyExists => Err(error),
        _ => Ok(()),
    }
}
