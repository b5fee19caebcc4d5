//! Calls an axum app on this thread, with no socket, and times and checks each request.

use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use axum::Router;
use axum::body::{Body, Bytes, to_bytes};
use axum::http::header::{COOKIE, SET_COOKIE};
use axum::http::{HeaderValue, Request, Uri};
use clap::ValueEnum;
use starch_bench_workload::CART_ITEMS;
use tokio::runtime::Runtime;
use tower_service::Service;

use crate::apps::Layer;
use crate::series::Series;

/// What a request does with its session.
#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum Case {
    /// Sends the cookie to a handler that takes no session
    Untouched,
    /// Gets two keys
    Read,
    /// Gets the counter, and sets it to one more
    Write,
}

/// In microseconds a request.
pub struct Batch {
    pub mean: f64,
    pub p99: f64,
}

struct Visitor {
    user_id: u32,
    cookie: String,
    counter: u64,
}

pub struct Direct {
    layer: Layer,
    router: Router,
    runtime: Runtime,
    /// Shuffled, so that the order of requests is not the order in memory.
    visitors: Vec<Visitor>,
    next: usize,
}

/// What a browser would send back for a `Set-Cookie`.
pub fn cookie_of(set_cookie: Option<&HeaderValue>) -> Result<String> {
    let header = set_cookie.context("a login set no cookie")?.to_str()?;
    Ok(header.split_once(';').map_or(header, |(cookie, _)| cookie).to_owned())
}

async fn call(router: &mut Router, request: Request<Body>) -> Result<(Bytes, Option<HeaderValue>)> {
    let (mut head, body) = router.call(request).await?.into_parts();
    let body = to_bytes(body, usize::MAX).await?;
    ensure!(head.status == 200, "the app answered {}: {body:?}", head.status);
    Ok((body, head.headers.remove(SET_COOKIE)))
}

impl Direct {
    pub fn new(layer: Layer, sessions: u32, cart_items: u32) -> Result<Self> {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
        let router = runtime.block_on(layer.router())?;
        let mut direct = Self { layer, router, runtime, visitors: Vec::new(), next: 0 };
        for user_id in 0..sessions {
            let (user_id, cookie) = if layer.has_sessions() {
                (user_id, direct.log_in(user_id, cart_items)?)
            } else {
                (0, format!("session={user_id:040}"))
            };
            direct.visitors.push(Visitor { user_id, cookie, counter: 0 });
        }
        fastrand::Rng::with_seed(1).shuffle(&mut direct.visitors);
        Ok(direct)
    }

    pub fn usual(layer: Layer, sessions: u32) -> Result<Self> {
        Self::new(layer, sessions, CART_ITEMS)
    }

    /// Stores a session, and returns its cookie.
    pub fn log_in(&mut self, user_id: u32, cart_items: u32) -> Result<String> {
        let request = Request::get(format!("/login/{user_id}/{cart_items}")).body(Body::empty())?;
        cookie_of(self.runtime.block_on(call(&mut self.router, request))?.1.as_ref())
    }

    /// Sends `count` requests, each for the next visitor. A profiler can collect within this function alone.
    #[inline(never)]
    pub fn batch(&mut self, case: Case, count: usize) -> Result<Batch> {
        ensure!(count > 0, "the number of requests must be 1 or more");
        let uri = Uri::from_static(match case {
            Case::Untouched => "/untouched",
            Case::Read => "/read",
            Case::Write => "/write",
        });
        let writes = case == Case::Write && self.layer.has_sessions();
        let mut times = Vec::with_capacity(count);
        self.runtime.block_on(async {
            for _ in 0..count {
                self.next = (self.next + 1) % self.visitors.len();
                let visitor = &mut self.visitors[self.next];
                let request = Request::get(uri.clone()).header(COOKIE, &visitor.cookie).body(Body::empty())?;

                let started = Instant::now();
                let (body, set_cookie) = call(&mut self.router, request).await?;
                times.push(started.elapsed());

                let expected = match case {
                    Case::Untouched => "ok".to_owned(),
                    Case::Read => format!("{0} Visitor {0}", visitor.user_id),
                    Case::Write => (visitor.counter + 1).to_string(),
                };
                ensure!(body == expected, "the app answered {body:?} instead of {expected:?}");
                ensure!(set_cookie.is_some() == writes, "a cookie must be set by a write, and by nothing else");
                visitor.counter += u64::from(writes);
            }
            Ok(())
        })?;
        let microseconds = |time: &Duration| time.as_secs_f64() * 1e6;
        let mean = microseconds(&times.iter().sum()) / count as f64;
        Ok(Batch { mean, p99: Series::of(&times, microseconds).quantile(0.99) })
    }
}
