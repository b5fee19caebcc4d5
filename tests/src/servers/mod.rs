//! Real servers, private to a test, on free loopback ports.

mod daemon;
pub mod dynalite;
pub mod memcached;
pub mod mysql;
pub mod nginx;
pub mod pgbouncer;
pub mod postgres;
pub mod redis;
pub mod twemproxy;

pub use daemon::{Daemon, PASSWORD};
