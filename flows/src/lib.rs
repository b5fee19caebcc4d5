//! A typed API over Starch's flow plugins, which the config must list.
//!
//! [`Flows`] adds it to a [`starch::State`], and with the feature `session`, `axum` or `actix` to a `starch::Session`.
//! The features `axum` and `actix` add guards, extractors and dispatch, each in the module of its name.
//!
//! ```
//! use starch_flows::Flows;
//!
//! async fn log_in(state: &mut starch::State, name: &str, password: &str) -> starch::Result<()> {
//!     match state.auth().login(name, password).await? {
//!         Some(user) => state.flash().set("notice", format!("Welcome, {}.", user.username)).await,
//!         None => state.flash().set("error", "Wrong name or password.").await,
//!     }
//! }
//! ```

#[cfg(feature = "actix")]
pub mod actix;
mod auth;
#[cfg(feature = "axum")]
pub mod axum;
mod caller;
mod continuation;
mod flash;
mod flows;
mod lock;
mod object;
mod per_user;
mod status;
mod token;
#[cfg(any(feature = "axum", feature = "actix"))]
mod web;
mod wizard;

pub use auth::{Auth, User};
pub use continuation::{Continuation, Continuations, Link, SavedContinuation};
pub use flash::Flash;
pub use flows::Flows;
pub use lock::Lock;
pub use object::Object;
pub use per_user::{CurrentUser, PerUser, UserSession, Users};
pub use status::{Status, StatusMessages};
pub use token::Tokens;
pub use wizard::{Move, Step, StepInfo, StepKind, Wizard, WizardInfo};
