//! `Acme::RateLimit`: limits how many requests an address may make, in all processes together. It shows the request, a
//! refusal and a plugin's own records.

use std::net::IpAddr;
use std::num::NonZeroUsize;
use std::time::Duration;

use serde::{Deserialize, Serialize};
use starch_plugin_api::{
    Configure, Expires, Host, Operation, Options, Refusal, Result, State, StateHook, export_plugin,
};

/// The options of [`RateLimit`].
#[derive(Deserialize, Options)]
pub struct Config {
    /// The most requests that an address may make in a window.
    #[option(default = 600)]
    max_requests: u64,
    /// The seconds that a window lasts, from its first request.
    #[option(default = 60)]
    request_window: NonZeroUsize,
}

/// The plugin.
#[derive(Configure)]
pub struct RateLimit {
    config: Config,
    host: Host,
}

#[derive(Default, Deserialize, Serialize)]
struct Window {
    /// The epoch second of its end.
    until: u64,
    requests: u64,
}

/// An IPv6 visitor has a whole /64 to choose from. Callers with no address share one count.
fn record_of(address: Option<IpAddr>) -> String {
    match address.map(|address| address.to_canonical()) {
        Some(IpAddr::V4(address)) => address.to_string(),
        Some(IpAddr::V6(address)) => format!("{:016x}", address.to_bits() >> 64),
        None => "unknown".to_owned(),
    }
}

impl StateHook for RateLimit {
    const OPERATIONS: &'static [Operation] = &[Operation::Request];
    const READS_REQUEST: bool = true;

    async fn before(&self, _: Operation, state: &mut State<'_>) -> Result<()> {
        let Some(record) = state.request().map(|request| record_of(request.address())) else { return Ok(()) };
        let (now, seconds) = (self.host.now().as_secs(), self.config.request_window.get() as u64);
        let count = |window: &mut Window| {
            if window.until <= now {
                *window = Window { until: now.saturating_add(seconds), requests: 0 };
            }
            if window.requests >= self.config.max_requests {
                let wait = Duration::from_secs(window.until - now);
                return Err(Refusal::new(429, "too many requests").retry_after(wait).into());
            }
            window.requests += 1;
            Ok(())
        };
        self.host.space("rate").update(&record, Expires::from_secs(seconds), count).await
    }
}

export_plugin!("Acme::RateLimit", state: RateLimit);
