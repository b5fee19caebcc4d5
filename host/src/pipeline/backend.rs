//! The last step before a store that keeps records. It lets a store with three methods give every guarantee: it turns
//! removals into markers, caps TTLs, stands in for a missing swap, and cleans error messages.

use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, ready};

use futures_util::future::BoxFuture;
use starch_plugin_api::wire::{Handle, Object, Replying};
use starch_plugin_api::{
    Capabilities, Error, Expires, REVOCATION_MARKER as MARKER, Reply, Result, StoreCall, StoreHandle, StoreOp,
};
use tracing::{Instrument, Level};

use super::environment::Environment;
use super::locks::Locks;
use super::meter::{Meter, Timer};
use crate::error::one_line;

/// Takes a record's place for an instant, since a swap is the only conditional step that a store has. It reads as missing.
const TOMBSTONE: &str = r#"{"__STARCH_REMOVED__":1}"#;

pub struct Backend {
    store: StoreHandle,
    name: String,
    max_expires: Expires,
    /// This store's `key_separator`, if keys arrive joined by a different one.
    separator: Option<String>,
    /// For a store without swap: every write holds its key's lock.
    locks: Option<Arc<Locks>>,
    meter: Option<Arc<Meter>>,
    environment: Arc<Environment>,
}

impl Backend {
    /// `height` is the number of levels of stores beneath `store`.
    pub fn around(
        store: StoreHandle,
        name: &str,
        height: usize,
        max_expires: Expires,
        separator: Option<String>,
        meter: Option<Arc<Meter>>,
        environment: Arc<Environment>,
    ) -> Arc<Self> {
        let locks =
            (!store.capabilities().has(Capabilities::SWAP)).then(|| environment.locks.get((name.to_owned(), height)));
        Arc::new(Self { store, name: name.to_owned(), max_expires, separator, locks, meter, environment })
    }

    /// A handle that other libraries can call.
    pub fn handle(self: &Arc<Self>) -> StoreHandle {
        StoreHandle::from_parts(Handle::new(BackendObject(self.clone())), self.store.capabilities())
    }

    #[inline]
    pub fn run<'a>(&'a self, call: StoreCall<'a>) -> Running<'a> {
        let timer = self.meter.as_ref().and_then(|meter| meter.start(call));
        let steps = match call.op() {
            op if tracing::span_enabled!(Level::DEBUG) => {
                let span = tracing::debug_span!("store", class = self.name, call = ?op);
                Steps::Several(Box::pin(self.run_steps(call).instrument(span)))
            }
            StoreOp::Get if self.separator.is_none() => Steps::One(self.store.object().store(call)),
            StoreOp::Set | StoreOp::Swap if self.separator.is_none() && self.locks.is_none() => {
                Steps::One(self.store.object().store(self.capped(call)))
            }
            _ => Steps::Several(Box::pin(self.run_steps(call))),
        };
        Running { backend: self, id: call.key().id(), timer, steps }
    }

    fn capped<'a>(&self, call: StoreCall<'a>) -> StoreCall<'a> {
        // A marker that is being copied keeps its TTL, like one that is being made.
        let cap = if call.data() == MARKER { Expires::NEVER } else { self.max_expires };
        call.with_expires(call.expires().capped(cap))
    }

    async fn run_steps(&self, call: StoreCall<'_>) -> Result<Reply> {
        let rejoined = self.separator.as_ref().map(|separator| call.key().with_separator(separator));
        let call = rejoined.as_ref().map_or(call, |key| call.with_key(key.as_key()));
        match call.op() {
            StoreOp::Set | StoreOp::Swap => self.write(self.capped(call)).await,
            StoreOp::Remove => self.remove(call).await,
            _ => self.store.run(call).await,
        }
    }

    async fn write(&self, call: StoreCall<'_>) -> Result<Reply> {
        let Some(locks) = &self.locks else { return self.store.run(call).await };
        let _held = locks.lock(call.key().as_str()).await;
        if call.op() != StoreOp::Swap {
            return self.store.run(call).await;
        }
        match (self.store.run(StoreCall::get(call.key())).await?, call.expected()) {
            (Reply::Missing, None) => {}
            (Reply::Found(record), Some(expected)) if record.text() == expected => {}
            _ => return Ok(Reply::Conflict),
        }
        self.store.run(StoreCall::set(call.key(), call.data(), call.expires())).await
    }

    async fn remove(&self, call: StoreCall<'_>) -> Result<Reply> {
        let key = call.key();
        let remembered = call.expires();
        let expected = call.expected().map(|text| Some(text).filter(|text| !text.is_empty()));
        match (expected, remembered.duration()) {
            (None, Some(_)) => self.write(StoreCall::set(key, MARKER, remembered)).await,
            (Some(expected), Some(_)) => self.write(StoreCall::swap(key, expected, MARKER, remembered)).await,
            (None, None) => self.write(call).await,
            (Some(expected), None) => {
                match self.write(StoreCall::swap(key, expected, TOMBSTONE, Expires::from_secs(2))).await? {
                    Reply::Done => self.write(StoreCall::remove(key, None)).await,
                    reply => Ok(reply),
                }
            }
        }
    }

    /// Names the store, and takes out the id and the secrets that a driver may have quoted.
    #[cold]
    fn explain(&self, error: &Error, id: &str) -> Error {
        let message = self.environment.secrets.scrub_with_id(error.message(), id);
        Error::of_kind(error.kind(), format_args!("the store {} failed: {}", self.name, one_line(&message)))
    }
}

/// A call under way. The usual reads and writes are one call to the store, and need no future of their own.
pub struct Running<'a> {
    backend: &'a Backend,
    id: &'a str,
    timer: Option<Timer<'a>>,
    steps: Steps<'a>,
}

enum Steps<'a> {
    One(Replying<'a>),
    Several(BoxFuture<'a, Result<Reply>>),
}

impl Future for Running<'_> {
    type Output = Result<Reply>;

    #[inline(always)]
    fn poll(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Result<Reply>> {
        let reply = ready!(match &mut self.steps {
            Steps::One(call) => Pin::new(call).poll(context),
            Steps::Several(calls) => calls.as_mut().poll(context),
        });
        if let Some(timer) = self.timer.take() {
            timer.stop(reply.is_ok());
        }
        Poll::Ready(match reply {
            Ok(Reply::Found(record)) if record.text() == MARKER => Ok(Reply::Revoked(record)),
            Ok(Reply::Found(record)) if record.text() == TOMBSTONE => Ok(Reply::Missing),
            Err(error) => Err(self.backend.explain(&error, self.id)),
            reply => reply,
        })
    }
}

struct BackendObject(Arc<Backend>);

impl Object for BackendObject {
    fn store<'a>(&'a self, call: StoreCall<'a>) -> impl Future<Output = Result<Reply>> + Send {
        self.0.run(call)
    }
}
