//! The connections that read on their caller's thread.

use std::path::PathBuf;
use std::sync::{Mutex, MutexGuard, PoisonError};

use rusqlite::Connection;
use starch_store_sql::{Param, Row};

use crate::{connection, rows};

/// Read-only connections: as many as threads have read at once.
pub struct Readers {
    path: PathBuf,
    idle: Mutex<Vec<Connection>>,
}

impl Readers {
    pub fn new(path: PathBuf) -> Self {
        Self { path, idle: Mutex::default() }
    }

    fn idle(&self) -> MutexGuard<'_, Vec<Connection>> {
        self.idle.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn read(&self, sql: &str, params: &[Param<'_>]) -> rusqlite::Result<Vec<Row>> {
        let idle = self.idle().pop();
        let reader = idle.map_or_else(|| connection::open_reader(&self.path), Ok)?;
        let rows = rows::read(&reader, sql, params.iter().map(rows::borrowed))?;
        self.idle().push(reader);
        Ok(rows)
    }
}
