//! What the SQL stores share: their options, their statements, and the store contract in terms of a [`Database`].
//!
//! This crate is internal to Starch. Any release may change it, so its dependants pin its exact version.
//! Only [`SqlOptions`], which the stores export, is a promise.

mod database;
mod dialect;
mod encoding;
mod options;
mod query;
#[cfg(feature = "server")]
pub mod server;
mod statements;
mod store;
mod survey;

pub use database::{Database, Failure, Open, Param, Row, came_from_read_only};
pub use dialect::{Dialect, is_select, returns_rows};
pub use options::{SqlOptions, schema_and_table};
pub use statements::MYSQL_IS_READ_ONLY;
pub use store::SqlStore;
