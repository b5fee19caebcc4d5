//! Ports: the host's state, request or response, lent to a plugin for one call.

use std::marker::PhantomData;

use abi_stable::std_types::{ROption, RStr};

use super::guard::{guarded, guarded_future};
use super::layout::{PortVTable, RawFuture, RawMessage, RawPort, RawReply, RawView};
use crate::error::Result;
use crate::wire::{Answer, Message, View};

/// Something of the host's that a plugin may look at and change.
pub trait Subject: Send + Sync {
    fn read(&self, code: u32, name: &str, index: u64) -> Option<View<'_>>;

    fn write(&mut self, message: Message<'_>) -> Result<Answer> {
        Err(message.unsupported())
    }

    fn run(&mut self, message: Message<'_>) -> impl Future<Output = Result<Answer>> + Send {
        async move { Err(message.unsupported()) }
    }
}

impl Subject for () {
    fn read(&self, _: u32, _: &str, _: u64) -> Option<View<'_>> {
        None
    }
}

/// An exclusive borrow of a [`Subject`] of any library.
pub struct Port<'a>(pub(super) RawPort<'a>);

impl<'a> Port<'a> {
    pub fn new<T: Subject>(subject: &'a mut T) -> Self {
        let vtable = const { &PortVTable { read: read::<T>, write: write::<T>, run: run::<T> } };
        Self(RawPort { this: std::ptr::from_mut(subject).cast(), vtable, borrow: PhantomData })
    }

    /// For messages that are about nothing.
    #[inline]
    pub fn none() -> Self {
        Self::new(Box::leak(Box::new(())))
    }

    #[inline]
    pub(crate) fn read(&self, code: u32, name: &str, index: u64) -> Option<View<'_>> {
        // SAFETY: the vtable was made for `this`. The view borrows `self`, so nothing writes while it lives.
        unsafe { (self.0.vtable.read)(self.0.this, code, name.into(), index) }.into_option().map(View)
    }

    #[inline]
    pub(crate) fn write(&mut self, message: Message<'_>) -> Result<Answer> {
        // SAFETY: the vtable was made for `this`, which is borrowed exclusively.
        Answer::from_raw(unsafe { (self.0.vtable.write)(self.0.this, &message.0) })
    }

    pub(crate) async fn run(&mut self, message: Message<'_>) -> Result<Answer> {
        // SAFETY: the vtable was made for `this`, which is borrowed exclusively until the future is dropped.
        Answer::from_raw(unsafe { (self.0.vtable.run)(self.0.this, &message.0) }.await)
    }
}

// SAFETY: a port stands for a `&mut` to a `Subject`, which is `Send` and `Sync`.
unsafe impl Send for RawPort<'_> {}
// SAFETY: as for `Send`.
unsafe impl Sync for RawPort<'_> {}

// The functions below are only reached through the vtable that `Port::new::<T>` pairs with a `&mut T`.

unsafe extern "C" fn read<T: Subject>(
    this: *const (),
    code: u32,
    name: RStr<'_>,
    index: u64,
) -> ROption<RawView<'static>> {
    // SAFETY: the caller's port borrows the subject.
    let this = unsafe { &*this.cast::<T>() };
    let view = guarded(false, || Ok(this.read(code, name.as_str(), index))).ok().flatten();
    // SAFETY: only the lifetime changes, and `Port::read` ties it to the port again.
    view.map(|view| unsafe { std::mem::transmute::<RawView<'_>, RawView<'static>>(view.0) }).into()
}

unsafe extern "C" fn write<T: Subject>(this: *mut (), message: &RawMessage<'_>) -> RawReply {
    // SAFETY: the caller's port borrows the subject exclusively.
    let this = unsafe { &mut *this.cast::<T>() };
    guarded(false, || this.write(Message(*message))).map_or_else(Into::into, Into::into)
}

unsafe extern "C" fn run<'a, T: Subject>(this: *mut (), message: &RawMessage<'a>) -> RawFuture<'a> {
    // SAFETY: the caller's port borrows the subject exclusively for as long as the future lives.
    let this = unsafe { &mut *this.cast::<T>() };
    let message = Message(*message);
    let future = guarded_future(false, async move { this.run(message).await });
    // SAFETY: only the lifetime changes. `T` outlives the port, and `Port::run` drops the future before the port.
    unsafe { std::mem::transmute::<RawFuture<'_>, RawFuture<'a>>(future) }
}
