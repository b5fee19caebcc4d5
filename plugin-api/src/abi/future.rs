//! Futures that cross the boundary: the callee's end, which catches panics, and the caller's.

use std::mem::{ManuallyDrop, MaybeUninit};
use std::pin::Pin;
use std::task::{Context, Poll};

use super::guard::guarded;
use super::layout::{RawFuture, RawOutput};
use crate::{Error, Result};

/// Boxes `future` for another library, which must poll it as a [`Foreign`].
#[inline(always)]
pub fn export<'a, T: Into<R>, R: From<Error> + Send + 'a>(
    uses_tokio: bool,
    future: impl Future<Output = Result<T>> + Send + 'a,
) -> RawFuture<'a, R> {
    RawFuture::new(Exported { uses_tokio, future: ManuallyDrop::new(future), output: MaybeUninit::uninit() })
}

struct Exported<F, R> {
    uses_tokio: bool,
    future: ManuallyDrop<F>,
    output: MaybeUninit<R>,
}

impl<T: Into<R>, R: From<Error>, F: Future<Output = Result<T>>> Future for Exported<F, R> {
    type Output = RawOutput<R>;

    #[inline(always)]
    fn poll(self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<RawOutput<R>> {
        // SAFETY: nothing is moved out of it.
        let Self { uses_tokio, future, output } = unsafe { self.get_unchecked_mut() };
        // SAFETY: the future stays where it is until `drop` ends it in place.
        let future = unsafe { Pin::new_unchecked(&mut **future) };
        let poll = || match future.poll(context) {
            Poll::Ready(result) => result.map(|value| Poll::Ready(std::ptr::from_mut(output.write(value.into())))),
            Poll::Pending => Ok(Poll::Pending),
        };
        let polled = guarded(*uses_tokio, poll).unwrap_or_else(|error| Poll::Ready(output.write(error.into())));
        polled.map(|value| RawOutput { value })
    }
}

impl<F, R> Drop for Exported<F, R> {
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

/// A future that some library made with [`export`].
pub struct Foreign<'a, R>(pub(super) RawFuture<'a, R>);

impl<R> Future for Foreign<'_, R> {
    type Output = R;

    #[inline(always)]
    fn poll(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<R> {
        // SAFETY: the future has just written its output there, is still alive, and never reads or drops that value.
        Pin::new(&mut self.0).poll(context).map(|output| unsafe { output.value.read() })
    }
}
