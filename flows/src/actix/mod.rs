//! Guards, extractors and dispatch for actix-web. All of them stand inside the session middleware.
//!
//! ```
//! use actix_web::{App, web};
//! use starch_flows::actix::{Dispatcher, Guard};
//!
//! fn app(starch: &starch::Manager) {
//!     let members = web::scope("/members")
//!         .service(web::resource("/purge").post(async || "purged").wrap(Guard::roles(["admin"])))
//!         .route("/account", web::get().to(async |user: starch_flows::User| user.username))
//!         .wrap(Guard::token())
//!         .wrap(Guard::login("/login"));
//!     let app = App::new().service(members).wrap(Dispatcher::new()).wrap(starch.middleware());
//! }
//! ```

mod dispatcher;
mod extract;
mod guard;
mod respond;

pub use dispatcher::{Dispatcher, Dispatching};
pub use extract::{ReturnTo, WizardPage};
pub use guard::{Guard, Guarded};
pub use respond::redirect_with;

pub use crate::web::answer::Expired;
pub use crate::web::given::{CalledFrom, Flashed, Stash, StepArgs};
