//! Where middleware gets the manager for a request.

use crate::manager::Manager;
use crate::manager::current::{Current, Snapshot};

#[derive(Clone, Debug)]
pub enum Source {
    Fixed(Manager),
    Reloading(Current),
}

impl Source {
    /// `held` keeps a manager that a reload may replace meanwhile.
    #[inline]
    pub fn manager<'a>(&'a self, held: &'a mut Option<Snapshot>) -> &'a Manager {
        match self {
            Self::Fixed(manager) => manager,
            Self::Reloading(current) => held.insert(current.get()),
        }
    }
}

impl From<Current> for Source {
    fn from(current: Current) -> Self {
        Self::Reloading(current)
    }
}
