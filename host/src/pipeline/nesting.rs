//! Ends the recursion of a store plugin that uses a plugin's `Space`, whose calls pass through that plugin again.

use std::cell::Cell;
use std::future::poll_fn;
use std::pin::pin;
use std::task::Poll;

use starch_plugin_api::{Error, Result};

const MAX_DEPTH: usize = 8;

thread_local! {
    /// How many such calls this thread is polling, one within the other.
    static DEPTH: Cell<usize> = const { Cell::new(0) };
}

/// No panic crosses the boundary, so `call` always returns.
pub async fn limited<T>(call: impl Future<Output = Result<T>>) -> Result<T> {
    let mut call = pin!(call);
    poll_fn(|context| {
        let depth = DEPTH.get();
        if depth == MAX_DEPTH {
            return Poll::Ready(Err(Error::new("a store plugin's use of a space leads back to itself without end")));
        }
        DEPTH.set(depth + 1);
        let polled = call.as_mut().poll(context);
        DEPTH.set(depth);
        polled
    })
    .await
}
