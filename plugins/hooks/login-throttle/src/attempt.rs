//! An attempt at a password, as the store keeps it: digests of a fixed size, and no name or address.

use std::net::{IpAddr, Ipv6Addr};

use serde::{Deserialize, Serialize};
use sha2::{Digest as _, Sha256};
use unicode_normalization::UnicodeNormalization;
use unicode_normalization::char::is_combining_mark;

/// 64 bits of a SHA-256, in hex.
#[derive(Clone, Deserialize, PartialEq, Serialize)]
pub struct Digest(String);

impl Digest {
    fn of(text: &str) -> Self {
        Self(hex::encode(&Sha256::digest(text)[..8]))
    }

    /// The same for all spellings that a database's collation may take for one name.
    pub fn of_name(name: &str) -> Self {
        let upper = name.nfkd().flat_map(char::to_lowercase).flat_map(char::to_uppercase);
        let folded = upper.filter(|c| !is_combining_mark(*c) && (c.is_alphanumeric() || c.is_ascii_graphic()));
        Self::of(&folded.collect::<String>())
    }

    /// Tells apart the names that [`of_name`](Self::of_name) joins, since they may be different users'.
    pub fn of_spelling(name: &str, realm: Option<&str>) -> Self {
        Self::of(&format!("{realm:?}{name}"))
    }

    /// One IPv6 visitor has a whole /64 to choose from.
    pub fn of_address(address: IpAddr) -> Self {
        Self::of(&match address.to_canonical() {
            IpAddr::V4(address) => address.to_string(),
            IpAddr::V6(address) => Ipv6Addr::from_bits(address.to_bits() >> 64 << 64).to_string(),
        })
    }

    /// Which of `records` holds its attempts.
    pub fn place(&self, records: u64) -> u64 {
        u64::from_str_radix(&self.0, 16).unwrap_or(0) % records
    }
}

#[derive(Clone, Deserialize, PartialEq, Serialize)]
pub struct Attempt {
    pub name: Digest,
    pub spelling: Digest,
    pub address: Option<Digest>,
    /// The epoch millisecond at which it stops counting.
    pub until: u64,
}
