//! Sends the time that each store call takes to statsd.

mod config;

use std::time::Instant;

use cadence::{StatsdClient, Timed};
use starch_plugin_api::{Configure, Host, Next, Reply, Result, StoreCall, StoreHook, export_plugin, run_blocking};

use config::Config;

struct Statsd {
    client: StatsdClient,
    sample_rate: f64,
    has_sub_stores: bool,
}

impl Configure for Statsd {
    type Config = Config;

    async fn new(config: Config, host: Host) -> Result<Self> {
        config.check()?;
        let store = host.wrapped_store().cloned().unwrap_or_default();
        let prefix = config.prefix(&store.name);
        let sample_rate = config.statsd_sample_rate;
        let client = StatsdClient::from_sink(&prefix, run_blocking(move || config.sink()).await?);
        Ok(Self { client, sample_rate, has_sub_stores: store.has_sub_stores })
    }
}

impl StoreHook for Statsd {
    fn applies(&self) -> bool {
        !self.has_sub_stores
    }

    async fn around(&self, call: StoreCall<'_>, next: Next<'_>) -> Result<Reply> {
        let Some(verb) = call.verb().filter(|_| fastrand::f64() < self.sample_rate) else {
            return next.run(call).await;
        };
        let started = Instant::now();
        let result = next.run(call).await;
        let outcome = match &result {
            Err(_) | Ok(Reply::Unavailable(_)) => "-error",
            Ok(Reply::Found(_)) => "-hit",
            Ok(Reply::Missing | Reply::Revoked(_)) => "-miss",
            Ok(_) => "",
        };
        let name = [verb, outcome].concat();
        let timing = self.client.time_with_tags(&name, started.elapsed());
        // A timing that cannot be sent is dropped, as UDP may drop any.
        if self.sample_rate < 1.0 { timing.with_sampling_rate(self.sample_rate) } else { timing }.send();
        result
    }
}

export_plugin!("::Net::Statsd", store: Statsd);
