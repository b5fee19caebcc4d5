//! `/metrics`, in Prometheus's text format. No label comes from a request.

use std::fmt::{Display, Write};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use starch_plugin_api::{Reply, StoreCall, within};

use super::route::Route;
use crate::loader::image;
use crate::manager::Manager;
use crate::pipeline::environment::Reloads;
use crate::pipeline::meter::Meter;
use crate::pipeline::parts::StoreNode;

const STATUSES: [u16; 13] = [200, 400, 401, 403, 404, 408, 409, 410, 413, 428, 429, 500, 503];

/// A scrape must not wait for a store that is down.
const COUNT_LIMIT: Duration = Duration::from_millis(500);

#[derive(Default)]
pub struct Metrics {
    requests: [[AtomicU64; STATUSES.len()]; Route::NAMES.len()],
    reaped: AtomicU64,
}

#[derive(Default)]
struct Page {
    text: String,
    family: &'static str,
}

impl Page {
    fn family(&mut self, name: &'static str, kind: &str, help: &str) {
        self.family = name;
        let _infallible = write!(self.text, "# HELP {name} {help}\n# TYPE {name} {kind}\n");
    }

    /// `rest` is a suffix of the family's name, and labels.
    fn sample(&mut self, rest: impl Display, value: impl Display) {
        let _infallible = writeln!(self.text, "{}{rest} {value}", self.family);
    }
}

/// A label's value, by Prometheus's rules. Unlike Rust's, they leave tabs and all of Unicode alone.
fn escaped(value: &str) -> String {
    value.replace('\\', r"\\").replace('"', r#"\""#).replace('\n', r"\n")
}

fn labels(node: &StoreNode) -> String {
    format!(r#"store="{}",class="{}""#, escaped(&node.at), escaped(&node.part.name))
}

impl Metrics {
    pub fn count_request(&self, route: Route, status: u16) {
        if let Some(position) = STATUSES.iter().position(|known| *known == status) {
            self.requests[route as usize][position].fetch_add(1, Relaxed);
        }
    }

    pub fn count_reaped(&self, count: u64) {
        self.reaped.fetch_add(count, Relaxed);
    }

    pub async fn render(&self, manager: &Manager) -> String {
        let mut page = Page::default();
        page.family("starch_requests_total", "counter", "Requests, by route and status.");
        for (route, counts) in Route::NAMES.iter().zip(&self.requests) {
            let counts = STATUSES.iter().zip(counts.iter().map(|count| count.load(Relaxed)));
            for (status, count) in counts.filter(|(_, count)| *count > 0) {
                page.sample(format_args!(r#"{{route="{route}",status="{status}"}}"#), count);
            }
        }
        page.family("starch_conflicts_total", "counter", "Writes that another writer came before.");
        page.sample("", manager.pipeline().environment.conflicts.load(Relaxed));
        page.family("starch_lost_writes_total", "counter", "Saves of changes to a state that was gone.");
        page.sample("", manager.lost_writes());
        page.family("starch_reaped_total", "counter", "Expired records that this process removed.");
        page.sample("", self.reaped.load(Relaxed));
        reloads(&mut page, &manager.pipeline().environment.reloads);

        let stores: Vec<_> = manager.pipeline().root.leaves().collect();
        store_calls(&mut page, &stores);
        page.family("starch_states", "gauge", "Records in a store that counts them cheaply, logout markers included.");
        for node in stores {
            if let Ok(Reply::Json(count)) =
                within(COUNT_LIMIT.into(), node.bare.run(StoreCall::method("count", "{}"))).await
                && let Ok(count) = count.parse::<u64>()
            {
                page.sample(format_args!("{{{}}}", labels(node)), count);
            }
        }
        page.text
    }
}

fn reloads(page: &mut Page, reloads: &Reloads) {
    page.family("starch_reloads_total", "counter", "Reloads of the config and the libraries, by their outcome.");
    page.sample(r#"{outcome="ok"}"#, reloads.succeeded.load(Relaxed));
    page.sample(r#"{outcome="failed"}"#, reloads.failed.load(Relaxed));
    page.family("starch_last_reload_failed", "gauge", "1 while an older config serves because the last reload failed.");
    page.sample("", u8::from(reloads.has_last_failed.load(Relaxed)));
    page.family("starch_loaded_libraries", "gauge", "Builds of libraries that the process holds, replaced ones too.");
    page.sample("", image::count());
}

fn store_calls(page: &mut Page, stores: &[&StoreNode]) {
    let meters = stores.iter().filter_map(|node| Some((labels(node), node.meter.as_deref()?)));
    let mut verbs = Vec::new();
    for (store, meter) in meters {
        verbs.extend(Meter::VERBS.map(|verb| format!(r#"{store},call="{verb}""#)).into_iter().zip(&meter.verbs));
    }

    page.family("starch_store_errors_total", "counter", "Store calls that failed or were given up on.");
    for (labels, readings) in &verbs {
        page.sample(format_args!("{{{labels}}}"), readings.errors.load(Relaxed));
    }
    page.family("starch_store_duration_seconds", "histogram", "How long store calls took.");
    for (labels, readings) in &verbs {
        let bounds = Meter::BOUNDS.iter().map(|bound| (*bound as f64 / 1e6).to_string()).chain(["+Inf".to_owned()]);
        let mut count = 0;
        for (bound, bucket) in bounds.zip(&readings.buckets) {
            count += bucket.load(Relaxed);
            page.sample(format_args!(r#"_bucket{{{labels},le="{bound}"}}"#), count);
        }
        page.sample(format_args!("_sum{{{labels}}}"), readings.nanoseconds.load(Relaxed) as f64 / 1e9);
        page.sample(format_args!("_count{{{labels}}}"), count);
    }
}
