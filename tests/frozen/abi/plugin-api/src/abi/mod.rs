//! The binary interface: everything that crosses between a host and a plugin, and the only `unsafe` in this crate.
//!
//! The types in [`layout`] are frozen for all of 1.x. The API grows through new codes and flags in `crate::wire`.

mod entry;
mod guard;
pub(crate) mod layout;
mod object;
mod port;

pub use entry::{Entry, Header, MAGIC};
pub use object::{Handle, Object, Replying};
pub use port::{Port, Subject};
