//! Changes that a request made and the store never got.

use std::fmt;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

/// Why a request's change to its session was lost.
///
/// It is logged, counted by [`Manager::lost_writes`](crate::Manager::lost_writes) and passed to
/// [`Builder::on_lost_write`](crate::Builder::on_lost_write). Middleware also puts `Gone` in the response's extensions.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
#[non_exhaustive]
pub enum LostWrite {
    /// The session had been logged out, replaced or had expired.
    Gone,
    /// The change came after the response began, and was never saved or was saved under an id that the visitor lacks.
    AfterResponse,
}

impl fmt::Display for LostWrite {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(match self {
            Self::Gone => "the session had been logged out, replaced or had expired",
            Self::AfterResponse => {
                "it came after the response began; make it earlier, or save a stored session yourself"
            }
        })
    }
}

#[derive(Default)]
pub struct Losses {
    pub count: AtomicU64,
    pub listener: Option<Box<dyn Fn(LostWrite) + Send + Sync>>,
}

impl Losses {
    #[cold]
    pub fn report(&self, lost: LostWrite) {
        tracing::warn!("a change to a session was lost: {lost}");
        self.count.fetch_add(1, Relaxed);
        self.listener.iter().for_each(|listener| listener(lost));
    }
}
