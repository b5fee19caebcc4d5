//! Stops panics at the boundary, where one would end the process, and enters the library's runtime.

use std::any::Any;
use std::mem::ManuallyDrop;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::pin::Pin;
use std::task::{Context, Poll};

use super::layout::{RawFuture, RawReply};
use crate::error::{Error, ErrorKind, Result};
use crate::runtime;

#[inline(always)]
pub fn guarded<T>(uses_tokio: bool, work: impl FnOnce() -> Result<T>) -> Result<T> {
    let entered = || {
        let _runtime = if uses_tokio { Some(runtime::handle()?.enter()) } else { None };
        work()
    };
    catch_unwind(AssertUnwindSafe(entered)).unwrap_or_else(|payload| Err(panicked(payload)))
}

#[cold]
fn panicked(payload: Box<dyn Any + Send>) -> Error {
    let text = payload.downcast_ref::<&str>().copied().or(payload.downcast_ref::<String>().map(String::as_str));
    let Some(text) = text else {
        // A payload of an unknown type may panic again when it is dropped.
        std::mem::forget(payload);
        return Error::of_kind(ErrorKind::Panicked, "panicked");
    };
    Error::of_kind(ErrorKind::Panicked, format_args!("panicked: {text}"))
}

#[inline(always)]
pub fn guarded_future<'a, T: Into<RawReply>>(
    uses_tokio: bool,
    future: impl Future<Output = Result<T>> + Send + 'a,
) -> RawFuture<'a> {
    RawFuture::new(Guarded { uses_tokio, future: ManuallyDrop::new(future) })
}

struct Guarded<F> {
    uses_tokio: bool,
    future: ManuallyDrop<F>,
}

impl<T: Into<RawReply>, F: Future<Output = Result<T>>> Future for Guarded<F> {
    type Output = RawReply;

    #[inline(always)]
    fn poll(self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<RawReply> {
        let uses_tokio = self.uses_tokio;
        // SAFETY: the future is never moved out; `drop` ends it in place.
        let future = unsafe { self.map_unchecked_mut(|this| &mut *this.future) };
        let reply = |result: Result<T>| result.map_or_else(Into::into, Into::into);
        guarded(uses_tokio, || Ok(future.poll(context).map(reply))).unwrap_or_else(|error| Poll::Ready(error.into()))
    }
}

impl<F> Drop for Guarded<F> {
    #[inline(always)]
    fn drop(&mut self) {
        let future = &mut self.future;
        // The panic hook has reported a panic by now, and no caller is left to tell.
        let _ = guarded(self.uses_tokio, || {
            // SAFETY: this is the only place that drops the future, and it runs once.
            unsafe { ManuallyDrop::drop(future) };
            Ok(())
        });
    }
}
