//! The SQL stores and `::File`, against real databases and folders.

#[macro_use]
mod database;

mod config;
mod dsn;
mod faults;
mod file;
mod own_pool;
mod perl;
mod pooled;
mod replicas;
mod sqlite;
mod tables;
mod tls;
