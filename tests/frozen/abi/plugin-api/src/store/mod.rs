//! Stores, and the calls that pass through them.

mod blocking;
mod call;
mod capabilities;
mod contract;
mod expires;
mod handle;
mod key;
mod layers;
pub(crate) mod objects;
mod record;
mod reply;

pub use blocking::{Blocking, BlockingStore};
pub use call::{StoreCall, StoreOp};
pub use capabilities::Capabilities;
pub use contract::{Page, Store};
pub use expires::Expires;
pub use handle::StoreHandle;
pub use key::{Key, KeyBuf, Namespace};
pub use layers::{CompositeStore, Next, StoreAlias, StoreHook};
pub use record::{REVOCATION_MARKER, Record};
pub use reply::{LaterReply, Reply};
