//! Where the timings go, and under what name.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, ToSocketAddrs, UdpSocket};

use cadence::UdpMetricSink;
use serde::Deserialize;
use starch_plugin_api::{Error, Options, Result};

#[derive(Deserialize, Options)]
pub struct Config {
    /// The statsd server's name or address. A name is resolved once, at start-up.
    #[option(default = "127.0.0.1", top_level, inherited)]
    statsd_host: String,
    /// The statsd server's UDP port.
    #[option(default = 8125, top_level, inherited)]
    statsd_port: u16,
    /// The first part of each metric's name.
    #[option(default = "starch", top_level, inherited)]
    statsd_root_path: String,
    /// The share of calls that are reported, from 0 to 1.
    #[option(default = 1, top_level, inherited)]
    pub statsd_sample_rate: f64,
    /// The second part of each metric's name. By default the store's class, with `-` for `::`.
    statsd_path: Option<String>,
    /// Stands for both parts.
    statsd_full_path: Option<String>,
}

impl Config {
    pub fn check(&self) -> Result<()> {
        if !(0.0..=1.0).contains(&self.statsd_sample_rate) {
            return Err(Error::option("statsd_sample_rate", "give a share from 0 to 1, such as 0.1"));
        }
        if self.statsd_port == 0 {
            return Err(Error::option("statsd_port", "give a port from 1 to 65535"));
        }
        let paths = [
            ("statsd_root_path", Some(&self.statsd_root_path)),
            ("statsd_path", self.statsd_path.as_ref()),
            ("statsd_full_path", self.statsd_full_path.as_ref()),
        ];
        let breaks_a_line = |letter: char| letter.is_whitespace() || letter.is_control() || ":|@#".contains(letter);
        match paths.iter().find(|(_, path)| path.is_some_and(|path| path.contains(breaks_a_line))) {
            Some((option, _)) => Err(Error::option(option, "a metric's name cannot hold a space or any of : | @ #")),
            None => Ok(()),
        }
    }

    /// What the names of the metrics of the store `class` start with.
    pub fn prefix(&self, class: &str) -> String {
        self.statsd_full_path.clone().unwrap_or_else(|| {
            let path = self.statsd_path.clone().unwrap_or_else(|| class.replace("::", "-"));
            format!("{}.{path}", self.statsd_root_path).trim_matches('.').to_owned()
        })
    }

    /// Resolves the server, which may block. Sending never does.
    pub fn sink(&self) -> Result<UdpMetricSink> {
        let host = self.statsd_host.as_str();
        let addresses = (host, self.statsd_port).to_socket_addrs();
        // Most statsd servers listen on IPv4 alone.
        let server = addresses.ok().and_then(|addresses| addresses.min_by_key(|address| address.is_ipv6()));
        let server = server.ok_or_else(|| {
            Error::option("statsd_host", format_args!("cannot resolve {host:?}; give a name or address with no port"))
        })?;
        let any: IpAddr = if server.is_ipv4() { Ipv4Addr::UNSPECIFIED.into() } else { Ipv6Addr::UNSPECIFIED.into() };
        let socket = UdpSocket::bind((any, 0))?;
        socket.set_nonblocking(true)?;
        Ok(UdpMetricSink::from(server, socket)?)
    }
}
