//! A record's time to live.

use std::time::Duration;

use serde::{Deserialize, Serialize};

/// A time to live (TTL) in whole seconds, counted from now. Zero means no expiry.
///
/// ```
/// use std::time::Duration;
///
/// use starch_plugin_api::Expires;
///
/// let deadline = Expires::from_secs(60).deadline(Duration::from_secs(1000));
/// assert_eq!(Expires::until(deadline, Duration::from_secs(1045)), Some(Expires::from_secs(15)));
/// assert_eq!(Expires::until(deadline, Duration::from_secs(1060)), None);
/// assert_eq!(Expires::NEVER.capped(Expires::from_secs(60)).as_secs(), 60);
/// ```
#[derive(Clone, Copy, Debug, Default, Deserialize, Eq, PartialEq, Serialize)]
#[serde(from = "u64")]
pub struct Expires(u64);

impl Expires {
    /// No expiry.
    pub const NEVER: Self = Self(0);

    /// The longest TTL, a century. Longer ones are cut to it, so that adding one to a time never overflows.
    pub const MAX: Self = Self(100 * 365 * 86_400);

    /// A TTL of `seconds`, or no expiry for 0.
    #[inline]
    pub const fn from_secs(seconds: u64) -> Self {
        Self(if seconds > Self::MAX.0 { Self::MAX.0 } else { seconds })
    }

    /// What is left of a TTL that does end: rounded down, but at least one second.
    #[inline]
    pub fn remaining(left: Duration) -> Self {
        Self::from_secs(left.as_secs().max(1))
    }

    /// What is left at `now` of a TTL that ends at the epoch second `deadline` (0: never). `None` once it has ended.
    pub fn until(deadline: u64, now: Duration) -> Option<Self> {
        match deadline {
            0 => Some(Self::NEVER),
            _ => Duration::from_secs(deadline).checked_sub(now).filter(|left| !left.is_zero()).map(Self::remaining),
        }
    }

    /// The seconds, or 0 for no expiry.
    #[inline]
    pub const fn as_secs(self) -> u64 {
        self.0
    }

    /// The TTL, or `None` for no expiry.
    #[inline]
    pub fn duration(self) -> Option<Duration> {
        (self.0 != 0).then(|| Duration::from_secs(self.0))
    }

    /// The epoch second at which a TTL that starts at `now` ends, or 0 for never.
    pub fn deadline(self, now: Duration) -> u64 {
        self.duration().map_or(0, |ttl| (now + ttl).as_secs())
    }

    /// The shorter of two TTLs.
    #[inline]
    #[must_use]
    pub fn capped(self, cap: Self) -> Self {
        if cap.0 != 0 && (self.0 == 0 || self.0 > cap.0) { cap } else { self }
    }
}

impl From<u64> for Expires {
    fn from(seconds: u64) -> Self {
        Self::from_secs(seconds)
    }
}
