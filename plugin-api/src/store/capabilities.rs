//! What a store can do beyond get, set and remove.

use std::ops::BitOr;

/// A set of flags; combine them with `|`. Wrappers pass on flags that they do not know.
///
/// ```
/// use starch_plugin_api::Capabilities;
///
/// let capabilities = Capabilities::SWAP | Capabilities::SCAN;
/// assert!(capabilities.has(Capabilities::SWAP));
/// assert_eq!(capabilities.without(Capabilities::SWAP), Capabilities::SCAN);
/// ```
#[derive(Clone, Copy, Debug, Default, Eq, PartialEq)]
pub struct Capabilities(u64);

impl Capabilities {
    /// Only get, set and remove.
    pub const NONE: Self = Self(0);
    /// `swap` is atomic among all who use the store.
    pub const SWAP: Self = Self(1);
    /// `scan` lists keys.
    pub const SCAN: Self = Self(1 << 1);
    /// Expired records stay until `reap_expired` removes them.
    pub const REAP: Self = Self(1 << 2);
    /// `flush` has work to do before the host stops.
    pub const FLUSH: Self = Self(1 << 3);
    /// Other processes see the same records.
    pub const SHARED: Self = Self(1 << 4);
    /// Writes are dropped. See [`accepts_writes`](Self::accepts_writes).
    pub const READ_ONLY: Self = Self(1 << 5);
    /// `flush` is also called when a request that used its state ends.
    pub const FLUSH_EACH_REQUEST: Self = Self(1 << 6);

    /// Whether every flag of `other` is set.
    #[inline]
    pub const fn has(self, other: Self) -> bool {
        self.0 & other.0 == other.0
    }

    /// These flags, less those of `other`.
    #[must_use]
    pub const fn without(self, other: Self) -> Self {
        Self(self.0 & !other.0)
    }

    /// The flags that both have.
    #[must_use]
    pub const fn only(self, other: Self) -> Self {
        Self(self.0 & other.0)
    }

    /// Whether a write reaches the store.
    pub const fn accepts_writes(self) -> bool {
        !self.has(Self::READ_ONLY)
    }

    #[doc(hidden)]
    pub const fn from_bits(bits: u64) -> Self {
        Self(bits)
    }

    #[doc(hidden)]
    pub const fn bits(self) -> u64 {
        self.0
    }
}

impl BitOr for Capabilities {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}
