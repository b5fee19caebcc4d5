//! The books, in SQLite.

use std::error::Error;
use std::path::Path;
use std::sync::{Arc, Mutex, PoisonError};

use rusqlite::{Connection, OptionalExtension, Result};
use serde::{Deserialize, Serialize};

#[derive(Default, Deserialize, Serialize)]
#[serde(default)]
pub struct Book {
    pub id: i64,
    pub title: String,
    pub author: String,
    pub rating: u8,
}

#[derive(Clone)]
pub struct Library(Arc<Mutex<Connection>>);

/// Opens a database, and runs `seed` if it is new.
fn seeded(path: &Path, seed: &str) -> Result<Connection> {
    let connection = Connection::open(path)?;
    if connection.query_row("SELECT count(*) = 0 FROM sqlite_schema", [], |row| row.get(0))? {
        connection.execute_batch(&format!("BEGIN; {seed} COMMIT;"))?;
    }
    Ok(connection)
}

impl Library {
    /// Opens the books, and seeds the users. The users have a file of their own, which from then on only the realm opens.
    pub fn open(folder: &Path) -> Result<Self, Box<dyn Error>> {
        std::fs::create_dir_all(folder).map_err(|error| format!("cannot create {}: {error}", folder.display()))?;
        seeded(&folder.join("users.db"), include_str!("../sql/users.sql"))?;
        Ok(Self(Arc::new(Mutex::new(seeded(&folder.join("books.db"), include_str!("../sql/books.sql"))?))))
    }

    fn with<T>(&self, work: impl FnOnce(&Connection) -> Result<T>) -> Result<T> {
        tokio::task::block_in_place(|| work(&self.0.lock().unwrap_or_else(PoisonError::into_inner)))
    }

    pub fn books(&self) -> Result<Vec<Book>> {
        self.with(|db| {
            let mut all = db.prepare("SELECT id, title, author, rating FROM books ORDER BY title COLLATE NOCASE")?;
            all.query_map([], |row| {
                Ok(Book { id: row.get(0)?, title: row.get(1)?, author: row.get(2)?, rating: row.get(3)? })
            })?
            .collect()
        })
    }

    pub fn add(&self, book: &Book) -> Result<()> {
        let sql = "INSERT INTO books (title, author, rating) VALUES (?, ?, ?)";
        self.with(|db| db.execute(sql, (&book.title, &book.author, book.rating)).map(drop))
    }

    /// Returns the title, if there was such a book.
    pub fn delete(&self, id: i64) -> Result<Option<String>> {
        self.with(|db| {
            db.query_row("DELETE FROM books WHERE id = ? RETURNING title", [id], |row| row.get(0)).optional()
        })
    }
}
