//! Objects: stores, hooks and host services, callable from another library.

use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};

use super::Port;
use super::guard::{guarded, guarded_future};
use super::layout::{ObjectVTable, RawCall, RawFuture, RawMessage, RawObject, RawPort, RawReply};
use crate::error::{Error, Result};
use crate::store::{Reply, StoreCall};
use crate::wire::{Answer, Message};

/// Something that answers calls from the other side of the boundary.
pub trait Object: Send + Sync + 'static {
    /// Whether each call runs inside this library's tokio runtime.
    const USES_TOKIO: bool = false;

    fn store<'a>(&'a self, _: StoreCall<'a>) -> impl Future<Output = Result<Reply>> + Send {
        async { Err(Error::unsupported("a store call")) }
    }

    fn run(&self, message: Message<'_>, _: Port<'_>) -> impl Future<Output = Result<Answer>> + Send {
        async move { Err(message.unsupported()) }
    }

    fn ask(&self, message: Message<'_>, _: Port<'_>) -> Result<Answer> {
        Err(message.unsupported())
    }
}

/// A shared reference to an [`Object`] of any library.
#[repr(transparent)]
#[derive(Clone)]
pub struct Handle(pub(crate) RawObject);

impl Handle {
    pub fn new<T: Object>(object: T) -> Self {
        let vtable = const {
            &ObjectVTable {
                store: store::<T>,
                run: run::<T>,
                ask: ask::<T>,
                retain: retain::<T>,
                release: release::<T>,
            }
        };
        Self(RawObject { this: Arc::into_raw(Arc::new(object)).cast(), vtable })
    }

    #[inline]
    pub fn store<'a>(&'a self, call: StoreCall<'a>) -> Replying<'a> {
        // SAFETY: the vtable was made for `this`, which `self` keeps alive until the future is dropped.
        Replying(unsafe { (self.0.vtable.store)(self.0.this, &call.0) })
    }

    #[inline]
    pub async fn run(&self, message: Message<'_>, port: Port<'_>) -> Result<Answer> {
        // SAFETY: as in `store`.
        Answer::from_raw(unsafe { (self.0.vtable.run)(self.0.this, &message.0, port.0) }.await)
    }

    #[inline]
    pub fn ask(&self, message: Message<'_>, port: Port<'_>) -> Result<Answer> {
        // SAFETY: the vtable was made for `this`, which `self` keeps alive.
        Answer::from_raw(unsafe { (self.0.vtable.ask)(self.0.this, &message.0, port.0) })
    }

    /// Whether both refer to the same object.
    pub fn is(&self, other: &Self) -> bool {
        self.0.this == other.0.this
    }

    pub(crate) fn raw_slice(handles: &[Self]) -> &[RawObject] {
        // SAFETY: `Handle` is a transparent wrapper of `RawObject`.
        unsafe { std::slice::from_raw_parts(handles.as_ptr().cast(), handles.len()) }
    }
}

/// A store call under way. Unlike an `async fn` it holds no copy of the call, which keeps each wrapper's future small.
pub struct Replying<'a>(RawFuture<'a>);

impl Future for Replying<'_> {
    type Output = Result<Reply>;

    #[inline(always)]
    fn poll(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Self::Output> {
        Pin::new(&mut self.0).poll(context).map(Reply::from_raw)
    }
}

// SAFETY: `this` points into an `Arc` of an `Object`, which is `Send` and `Sync`.
unsafe impl Send for RawObject {}
// SAFETY: as for `Send`.
unsafe impl Sync for RawObject {}

impl Clone for RawObject {
    fn clone(&self) -> Self {
        // SAFETY: `self` holds a count, so the object is alive.
        unsafe { (self.vtable.retain)(self.this) };
        Self { this: self.this, vtable: self.vtable }
    }
}

impl Drop for RawObject {
    fn drop(&mut self) {
        // SAFETY: gives back the count that `self` holds.
        unsafe { (self.vtable.release)(self.this) }
    }
}

// The functions below are only reached through the vtable that `Handle::new::<T>` pairs with an `Arc<T>`.

unsafe extern "C" fn store<'a, T: Object>(this: *const (), call: &RawCall<'a>) -> RawFuture<'a> {
    // SAFETY: the caller keeps the object alive as long as the future.
    let this = unsafe { &*this.cast::<T>() };
    match guarded(T::USES_TOKIO, || Ok(guarded_future(T::USES_TOKIO, this.store(StoreCall(*call))))) {
        Ok(future) => future,
        Err(error) => guarded_future(false, std::future::ready(Err::<Reply, _>(error))),
    }
}

unsafe extern "C" fn run<'a, T: Object>(this: *const (), message: &RawMessage<'a>, port: RawPort<'a>) -> RawFuture<'a> {
    // SAFETY: the caller keeps the object alive as long as the future.
    let this = unsafe { &*this.cast::<T>() };
    let message = Message(*message);
    guarded_future(T::USES_TOKIO, async move { this.run(message, Port(port)).await })
}

unsafe extern "C" fn ask<'a, T: Object>(this: *const (), message: &RawMessage<'a>, port: RawPort<'a>) -> RawReply {
    // SAFETY: the caller keeps the object alive during the call.
    let this = unsafe { &*this.cast::<T>() };
    guarded(T::USES_TOKIO, || this.ask(Message(*message), Port(port))).map_or_else(Into::into, Into::into)
}

unsafe extern "C" fn retain<T: Object>(this: *const ()) {
    // SAFETY: `this` came from `Arc::into_raw`, and the caller holds a count.
    unsafe { Arc::increment_strong_count(this.cast::<T>()) }
}

unsafe extern "C" fn release<T: Object>(this: *const ()) {
    // SAFETY: `this` came from `Arc::into_raw`, and the caller gives up its count.
    let object = unsafe { Arc::from_raw(this.cast::<T>()) };
    // The panic hook has reported a panic by now, and no caller is left to tell.
    let _ = guarded(T::USES_TOKIO, || {
        drop(object);
        Ok(())
    });
}
