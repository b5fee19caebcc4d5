//! The host, end to end: loading, config, states, the service and the command line.

mod app;
mod blocking_store;
mod cases;
mod commands;
mod conditions;
mod config;
mod cookies;
mod embedded;
mod environment;
mod events;
mod grace;
mod handles;
mod imports;
mod life;
mod loading;
mod memory;
mod methods;
mod panics;
mod proxies;
mod races;
mod reloads;
mod requests;
mod served;
mod service;
mod states;
