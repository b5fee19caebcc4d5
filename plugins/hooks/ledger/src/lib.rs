//! What the flow plugins share. This is a plain library, not a plugin.
//!
//! It is internal to Starch, and may change in any release.

mod ledger;
mod login;
mod path;
mod query;
mod token;
mod value;

pub use ledger::Ledger;
pub use login::{KeyedUser, Login};
pub use path::LocalPath;
pub use query::with_params;
pub use token::SubmittedToken;
pub use value::{Object, Pair};
