//! Starch is a session runtime that belongs to no web framework.
//!
//! A [`Manager`] is built from a config, which names a store and plugins. It hands out [`State`]s: buckets of JSON
//! values under an id, which load lazily, write only when changed, merge with parallel writers, and stay deleted.
//!
//! ```
//! # pollster::block_on(async {
//! let starch = starch::Manager::from_file("examples/starch.toml").await?;
//!
//! let mut state = starch.state()?;
//! state.insert("user_id", 42).await?;
//! state.save().await?;
//!
//! let mut later = starch.state_with_id(state.id()).await?;
//! assert_eq!(later.get("user_id").await?, Some(42));
//! # Ok::<_, starch::Error>(()) }).unwrap();
//! ```
//!
//! The futures run under any executor; [`blocking`] serves programs that have none. [`cycle`] is the request cycle
//! that the HTTP service and all middleware are built on.
//!
//! The features `tower`, `axum` and `actix` add middleware, which gives handlers a `Session`. The feature `service`
//! adds `Server`, and `tower-sessions` a store for that library.

#[cfg(feature = "actix")]
pub mod actix;
#[cfg(feature = "axum")]
mod axum;
pub mod blocking;
#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod cli;
mod config;
pub mod cycle;
#[cfg(any(feature = "middleware", feature = "service"))]
mod detach;
mod error;
mod factory;
#[doc(hidden)]
pub mod json;
mod loader;
mod manager;
#[cfg(feature = "middleware")]
// With no framework, only `Session`'s methods are in use: by a library whose users choose the framework.
#[cfg_attr(not(any(feature = "tower", feature = "actix")), allow(dead_code))]
mod middleware;
mod models;
mod pipeline;
#[cfg(feature = "service")]
mod service;
mod state;
pub mod testing;
#[cfg(feature = "tower")]
pub mod tower;
#[cfg(feature = "tower-sessions")]
pub mod tower_sessions;

pub use error::{Error, Result};
pub use factory::builder::Builder;
pub use factory::listing::LibraryInfo;
pub use factory::reload::Reloadable;
pub use loader::Family;
pub use manager::{Manager, id::StateId};
#[cfg(feature = "middleware")]
pub use middleware::{rejection::Rejection, session::Session};
pub use models::context::{ModelContext, ModelRequest};
pub use models::per_session::{PerSession, SessionObject};
pub use models::{Model, Models};
pub use pipeline::losses::LostWrite;
#[cfg(feature = "service")]
pub use service::server::Server;
pub use starch_plugin_api::{self as plugin_api, Expires, Refusal};
pub use state::{State, draft::Draft, lifetime::Meta, status::Saved};
