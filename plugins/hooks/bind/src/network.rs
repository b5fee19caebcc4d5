//! How near to its first address a visitor has to stay.

use std::net::IpAddr;

use starch_plugin_api::{Error, Result, Value};

/// How many leading bits of an address must stay the same.
#[derive(Clone, Copy)]
pub struct Prefixes {
    v4: u32,
    v6: u32,
}

impl Prefixes {
    /// Reads the two options. `None` binds no address.
    pub fn of(bind_address: &Value, ipv6_prefix: Option<u32>) -> Result<Option<Self>> {
        // A value from the environment is text.
        let text = bind_address.as_str().map_or_else(|| bind_address.to_string(), str::to_owned);
        let prefixes = match (text.as_str(), text.parse()) {
            ("false", _) => None,
            ("true", _) => Some(Self { v4: 32, v6: 128 }),
            (_, Ok(v4 @ 1..=32)) => Some(Self { v4, v6: 64 }),
            (_, Ok(v6 @ 33..=128)) => Some(Self { v4: 32, v6 }),
            _ => return Err(Error::option("bind_address", "give true, false, or a prefix length from 1 to 128")),
        };
        match (prefixes, ipv6_prefix) {
            (_, None) => Ok(prefixes),
            (Some(prefixes), Some(v6 @ 1..=128)) => Ok(Some(Self { v6, ..prefixes })),
            _ => Err(Error::option("bind_ipv6_prefix", "give a prefix length from 1 to 128, and bind_address too")),
        }
    }

    pub fn join(self, one: IpAddr, other: IpAddr) -> bool {
        match (one.to_canonical(), other.to_canonical()) {
            (IpAddr::V4(one), IpAddr::V4(other)) => (one.to_bits() ^ other.to_bits()).leading_zeros() >= self.v4,
            (IpAddr::V6(one), IpAddr::V6(other)) => (one.to_bits() ^ other.to_bits()).leading_zeros() >= self.v6,
            _ => false,
        }
    }
}
