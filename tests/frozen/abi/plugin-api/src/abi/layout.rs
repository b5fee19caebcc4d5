//! The frozen layouts. Changing a name, type or order here makes the host refuse every existing plugin.

use std::marker::PhantomData;

use abi_stable::StableAbi;
use abi_stable::std_types::{RBox, ROption, RSlice, RStr, RString};
use async_ffi::BorrowingFfiFuture;

#[repr(C)]
#[derive(Clone, Copy, StableAbi)]
pub struct RawKey<'a> {
    pub joined: RStr<'a>,
    pub id_at: usize,
    pub namespace: RSlice<'a, RString>,
}

#[repr(C)]
#[derive(Clone, Copy, StableAbi)]
pub struct RawCall<'a> {
    pub op: u32,
    pub number: u64,
    pub key: RawKey<'a>,
    pub data: RStr<'a>,
    pub expected: ROption<RStr<'a>>,
}

#[repr(C)]
#[derive(Clone, Copy, StableAbi)]
pub struct RawMessage<'a> {
    pub code: u32,
    pub number: u64,
    pub name: RStr<'a>,
    pub text: RStr<'a>,
    pub bytes: RSlice<'a, u8>,
    pub objects: RSlice<'a, RawObject>,
}

/// How a store call or a message ends. It is moved many times, so all but the numbers are boxed.
#[repr(C)]
#[derive(StableAbi)]
pub struct RawReply {
    pub code: u32,
    pub number: u64,
    pub contents: ROption<RBox<RawContents>>,
}

#[repr(C)]
#[derive(Clone, StableAbi)]
pub struct RawContents {
    pub text: RString,
    pub detail: ROption<RString>,
    pub object: ROption<RawObject>,
}

pub type RawFuture<'a> = BorrowingFfiFuture<'a, RawReply>;

/// A counted reference to a value that lives in the library that made it.
#[repr(C)]
#[derive(StableAbi)]
pub struct RawObject {
    pub(super) this: *const (),
    pub(super) vtable: &'static ObjectVTable,
}

#[repr(C)]
#[derive(StableAbi)]
pub struct ObjectVTable {
    pub store: for<'a> unsafe extern "C" fn(*const (), &RawCall<'a>) -> RawFuture<'a>,
    pub run: for<'a> unsafe extern "C" fn(*const (), &RawMessage<'a>, RawPort<'a>) -> RawFuture<'a>,
    pub ask: for<'a> unsafe extern "C" fn(*const (), &RawMessage<'a>, RawPort<'a>) -> RawReply,
    pub retain: unsafe extern "C" fn(*const ()),
    pub release: unsafe extern "C" fn(*const ()),
}

/// An exclusive borrow of the host's state, request or response.
#[repr(C)]
#[derive(StableAbi)]
pub struct RawPort<'a> {
    pub(super) this: *mut (),
    pub(super) vtable: &'static PortVTable,
    pub(super) borrow: PhantomData<&'a mut ()>,
}

#[repr(C)]
#[derive(StableAbi)]
pub struct PortVTable {
    /// The view lives as long as the port is not written to, whatever its type says.
    pub read: for<'a> unsafe extern "C" fn(*const (), u32, RStr<'a>, u64) -> ROption<RawView<'static>>,
    pub write: for<'a> unsafe extern "C" fn(*mut (), &RawMessage<'a>) -> RawReply,
    pub run: for<'a> unsafe extern "C" fn(*mut (), &RawMessage<'a>) -> RawFuture<'a>,
}

#[repr(C)]
#[derive(Clone, Copy, StableAbi)]
pub struct RawView<'a> {
    pub number: u64,
    pub text: RStr<'a>,
    pub bytes: RSlice<'a, u8>,
}
