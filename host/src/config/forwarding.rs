//! The visitor's address, as far as trusted proxies vouch for it.

use std::net::{IpAddr, SocketAddr};

use ipnet::IpNet;

/// The proxies whose forwarding header is believed.
#[derive(Default)]
pub struct Forwarding {
    ranges: Vec<IpNet>,
    /// Whether a peer without an address is one.
    trusts_unix: bool,
    /// In lower case.
    pub header: String,
}

/// An address as sockets and proxies write it: perhaps with a port, brackets or a zone.
pub fn parse_address(text: &str) -> Option<IpAddr> {
    let text = text.trim().trim_matches('"');
    let host = text.strip_prefix('[').map_or(Some(text), |rest| rest.split_once(']').map(|(host, _)| host))?;
    let address = host.split('%').next()?.parse().ok().or_else(|| Some(host.parse::<SocketAddr>().ok()?.ip()));
    address.map(|address: IpAddr| address.to_canonical())
}

impl Forwarding {
    /// The error is the position of an entry that names no proxy.
    pub fn new(trusted: &[String], header: &str) -> Result<Self, usize> {
        let mut forwarding = Self { header: header.trim().to_ascii_lowercase(), ..Self::default() };
        for (position, entry) in trusted.iter().map(|entry| entry.trim()).enumerate() {
            match entry.parse().ok().or_else(|| Some(entry.parse::<IpAddr>().ok()?.to_canonical().into())) {
                Some(range) => forwarding.ranges.push(range),
                None if entry == "unix" => forwarding.trusts_unix = true,
                None => return Err(position),
            }
        }
        Ok(forwarding)
    }

    fn trusts(&self, address: IpAddr) -> bool {
        self.ranges.iter().any(|range| range.contains(&address))
    }

    /// Follows the header's `values` back from `peer`, to the first address that is no trusted proxy. All before that
    /// may be the visitor's own invention. It is `None` if a trusted proxy did not know whom it forwarded.
    pub fn visitor(&self, peer: Option<IpAddr>, values: &[Vec<u8>]) -> Option<IpAddr> {
        let mut address = peer.map(|peer| peer.to_canonical());
        let hops = values.iter().rev().flat_map(|value| value.rsplit(|byte| *byte == b','));
        for hop in hops.filter(|hop| !hop.trim_ascii().is_empty()) {
            if !address.map_or(self.trusts_unix, |address| self.trusts(address)) {
                break;
            }
            address = Some(self.address_in(str::from_utf8(hop).ok()?)?);
        }
        address
    }

    fn address_in(&self, hop: &str) -> Option<IpAddr> {
        if self.header != "forwarded" {
            return parse_address(hop);
        }
        let mut pairs = hop.split(';').filter_map(|pair| pair.split_once('='));
        parse_address(pairs.find(|(name, _)| name.trim().eq_ignore_ascii_case("for"))?.1)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_visitor_is_the_first_address_that_is_no_trusted_proxy() {
        let (list, rfc) = ("X-Forwarded-For", "Forwarded");
        // The header, the peer, the header's values, and the visitor.
        let table: [(_, _, &[&str], _); 11] = [
            (list, "192.0.2.1", &["203.0.113.9"], "192.0.2.1"),
            (list, "10.0.0.1", &[], "10.0.0.1"),
            (list, "::ffff:10.0.0.1", &["203.0.113.9"], "203.0.113.9"),
            (list, "10.0.0.1", &["1.1.1.1, 203.0.113.9:4711, 10.0.0.2"], "203.0.113.9"),
            (list, "10.0.0.1", &["junk, 1.1.1.1", "203.0.113.9"], "203.0.113.9"),
            (list, "10.0.0.1", &["10.0.0.3, 10.0.0.2"], "10.0.0.3"),
            (list, "10.0.0.1", &["1.1.1.1, unknown"], ""),
            (list, "", &["[2001:db8::1]:80"], "2001:db8::1"),
            (list, "fe80::1%eth0", &["1.1.1.1"], "fe80::1"),
            (rfc, "::1", &[r#"for=1.1.1.1, proto=https;For="[2001:db8::1]:4711""#], "2001:db8::1"),
            (rfc, "::1", &["for=1.1.1.1, for=_hidden"], ""),
        ];
        for (header, peer, values, visitor) in table {
            let forwarding = Forwarding::new(&["10.0.0.0/8", "::1", "unix"].map(String::from), header).unwrap();
            let bytes: Vec<_> = values.iter().map(|value| value.as_bytes().to_vec()).collect();
            assert_eq!(forwarding.visitor(parse_address(peer), &bytes), visitor.parse().ok(), "{peer}, {values:?}");
        }
        assert_eq!(Forwarding::new(&[], list).unwrap().visitor(None, &[b"1.1.1.1".to_vec()]), None);
        assert_eq!(Forwarding::new(&["::1", "nginx"].map(String::from), list).err(), Some(1));
    }
}
