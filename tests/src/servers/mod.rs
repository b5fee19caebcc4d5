//! Real servers, private to a test, on free loopback ports.

mod daemon;
pub mod dynalite;
pub mod memcached;
pub mod mysql;
pub mod nginx;
pub mod postgres;
pub mod redis;

pub use daemon::{Daemon, PASSWORD};
