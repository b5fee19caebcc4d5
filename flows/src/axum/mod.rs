//! Guards, extractors and dispatch for axum. All of them stand inside the session layer.
//!
//! ```
//! use axum::{Router, routing::{get, post}};
//! use starch_flows::axum::{Dispatcher, Guard};
//!
//! fn app(starch: &starch::Manager) -> Router {
//!     let routes = Router::new()
//!         .route("/purge", post(async || "purged").route_layer(Guard::roles(["admin"])))
//!         .route("/account", get(async |user: starch_flows::User| user.username))
//!         .route_layer(Guard::login("/login"))
//!         .route("/login", get(async || "a form"))
//!         .route_layer(Guard::token());
//!     Dispatcher::new(routes).into_router().layer(starch.layer())
//! }
//! ```

mod dispatcher;
mod extract;
mod guard;
mod login;
mod respond;

pub use dispatcher::Dispatcher;
pub use extract::WizardPage;
pub use guard::{Guard, Guarded};
pub use login::ReturnTo;
pub use respond::redirect_with;

pub use crate::web::answer::Expired;
pub use crate::web::given::{CalledFrom, Flashed, Stash, StepArgs};
