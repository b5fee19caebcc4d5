//! The host, end to end: loading, config, states, the service and the command line.

mod app;
mod blocking_store;
mod cases;
mod commands;
mod config;
mod cookies;
mod embedded;
mod loading;
mod memory;
mod panics;
mod proxies;
mod races;
mod service;
mod states;
