//! The key-value stores, against real servers.

mod catalyst;
mod chi;
mod dynamodb;
mod faults;
mod loaded;
mod memcached;
mod own_client;
mod perl;
mod recipes;
mod redis;
mod tap;
